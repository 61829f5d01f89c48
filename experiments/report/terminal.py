"""The table and the few lines that end a run."""

from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.text import Text

from detsfc.experiments.report.verdict import in_short
from detsfc.experiments.report.wording import (
    MISSING,
    aligned,
    arm_name,
    label,
    number,
    percent,
    printable,
    signed_percent,
)
from detsfc.experiments.results.format import AcceptedChain, Chain, RejectedChain, Results

_MAX_ROWS, _MAX_REJECTIONS = 20, 5
_ASCII = str.maketrans(
    {"“": '"', "”": '"', MISSING: "-", "\N{HORIZONTAL ELLIPSIS}": "~", "\N{PLUS-MINUS SIGN}": "+-"}
)


def print_run(results: Results, finding: Sequence[str] = ()) -> None:
    # One chain under many conditions makes one table, not many of one row.
    alone = len({(c.id, c.hold) for c in results.chains}) == 1 and len(results.arms) > 1
    groups = {arm.name: [c for c in results.chains if c.arm == arm.name] for arm in results.arms}
    for name, chains in ({results.chains[0].id: results.chains} if alone else groups).items():
        held = any(chain.hold for chain in chains)
        buffer = "; measured ahead of the buffer" if held else ""
        tell(["", f"{arm_name(name)}: one-way latency in ms{buffer}"], "bold")
        tell(_lines(chains, held, by_arm=alone))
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


def _lines(members: Sequence[Chain], held: bool, by_arm: bool) -> list[str]:
    def name(chain: Chain) -> str:
        return label(chain.arm, 32) if by_arm else label(chain.id, 12)

    header = ["arm" if by_arm else "chain", "cores", "budget", "modeled", "measured", "error"]
    header += ["held to" if held else "p99", "jitter", "on time"]
    chains, notes = [chain for chain in members if isinstance(chain, AcceptedChain)], []
    if len(chains) > _MAX_ROWS:
        notes.append(f"The {_MAX_ROWS} least punctual of {len(chains)}; the report has all.")
        chains = sorted(chains, key=lambda c: 2 if c.on_time is None else c.on_time)[:_MAX_ROWS]
    rejected = [chain for chain in members if isinstance(chain, RejectedChain)]
    notes += [f"{name(c)} rejected: {label(c.cause)}" for c in rejected[:_MAX_REJECTIONS]]
    if len(rejected) > _MAX_REJECTIONS:
        notes.append(f"{len(rejected) - _MAX_REJECTIONS} more were rejected; the report has all.")
    if any(chain.protect for chain in chains):
        notes.append("The model counts the slower of two paths, and a packet takes the faster.")
    for chain in chains:
        if chain.protect and (exposed := [" - ".join(link) for link in chain.exposed_links]):
            notes.append(f"{name(chain)} is exposed on {label(', '.join(exposed), 72)}")
    rows = [[name(chain), *_row(chain, held)] for chain in chains]
    return (aligned([header, *rows]) if rows else []) + notes


def _row(chain: AcceptedChain, with_buffer: bool) -> list[str]:
    return [
        str(sum(chain.cores)),
        f"{chain.budget_ms:g}",
        number(chain.modeled_ms),
        number(chain.unbuffered_ms),
        signed_percent(chain.model_error),
        number((chain.median_ms if chain.hold else None) if with_buffer else chain.p99_ms),
        number(chain.jitter_ms),
        percent(chain.on_time),
    ]
