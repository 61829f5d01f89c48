"""The table and the few lines that end a run."""

from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.text import Text

from detsfc.experiments.report.verdict import in_short
from detsfc.experiments.report.wording import (
    MISSING,
    arm_name,
    label,
    number,
    percent,
    printable,
    signed_percent,
)
from detsfc.experiments.results.format import AcceptedChain, ArmResult, RejectedChain, Results

_MAX_ROWS, _MAX_REJECTIONS = 20, 5
_ASCII = str.maketrans(
    {"“": '"', "”": '"', MISSING: "-", "\N{HORIZONTAL ELLIPSIS}": "~", "\N{PLUS-MINUS SIGN}": "+-"}
)


def print_run(results: Results, finding: Sequence[str] = ()) -> None:
    for arm in results.arms:
        buffer = "; measured ahead of the buffer" if arm.hold else ""
        tell(["", f"{arm_name(arm.name)}: one-way latency in ms{buffer}"], "bold")
        tell(_arm_lines(results, arm))
    first, *rest = in_short(results, finding)
    tell(["", first], "bold red" if results.failure else "bold")
    tell(rest)


def tell(lines: Iterable[str], style: str = "") -> None:
    """A narrow terminal may wrap a line, but no digit is cut from it."""
    console = Console(markup=False, highlight=False, emoji=False)
    for line in map(printable, lines):
        if not console.encoding.startswith("utf"):
            line = line.translate(_ASCII).encode("ascii", "replace").decode()
        console.print(Text(line, style=style), soft_wrap=True)


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """The lines of a table: its first column to the left, and the others to the right."""
    widths = [max(Text(cell).cell_len for cell in column) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        gaps = [
            " " * (width - Text(cell).cell_len) for cell, width in zip(row, widths, strict=True)
        ]
        lines.append("  ".join([row[0] + gaps[0], *map(str.__add__, gaps[1:], row[1:])]))
    return lines


def _arm_lines(results: Results, arm: ArmResult) -> list[str]:
    header = ["chain", "cores", "budget", "modeled", "measured", "error"]
    header += ["held to" if arm.hold else "p99", "jitter", "on time"]
    chains, notes = results.accepted(arm.name), []
    if len(chains) > _MAX_ROWS:
        notes.append(f"The {_MAX_ROWS} least punctual of {len(chains)}; the report has all.")
        chains = sorted(chains, key=lambda c: 2 if c.on_time is None else c.on_time)[:_MAX_ROWS]
    rejected = [c for c in results.chains if isinstance(c, RejectedChain) and c.arm == arm.name]
    notes += [f"{label(c.id)} rejected: {label(c.cause)}" for c in rejected[:_MAX_REJECTIONS]]
    if len(rejected) > _MAX_REJECTIONS:
        notes.append(f"{len(rejected) - _MAX_REJECTIONS} more were rejected; the report has all.")
    table = aligned([header, *(_row(chain, arm.hold) for chain in chains)]) if chains else []
    return table + notes


def _row(chain: AcceptedChain, with_buffer: bool) -> list[str]:
    return [
        label(chain.id, 12),
        str(sum(chain.cores)),
        f"{chain.budget_ms:g}",
        number(chain.modeled_ms),
        number(chain.unbuffered_ms),
        signed_percent(chain.model_error),
        number((chain.median_ms if chain.hold else None) if with_buffer else chain.p99_ms),
        number(chain.jitter_ms),
        percent(chain.on_time),
    ]
