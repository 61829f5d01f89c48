"""The table and the verdict at the end of a run."""

from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from detsfc.experiments.report.verdict import verdict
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
from detsfc.experiments.results.reader import parse_results

_MAX_ROWS = 20
_ASCII = str.maketrans({"“": '"', "”": '"', MISSING: "-", "\N{HORIZONTAL ELLIPSIS}": "~"})


def print_summary(document: dict[str, Any]) -> None:
    results, findings = parse_results(document)
    said = verdict(results, findings)
    console = Console(markup=False, highlight=False, emoji=False)

    def text(words: str, style: str = "") -> Text:
        words = printable(words)
        if not console.encoding.startswith("utf"):
            words = words.translate(_ASCII).encode("ascii", "replace").decode()
        return Text(words, style=style)

    def tell(sentences: list[str], style: str = "") -> None:
        for sentence in sentences:
            # A pipe or a log gets each sentence on one line, for grep.
            console.print(text(sentence, style), soft_wrap=not console.is_terminal)

    tell(said.failures, "bold red")
    for arm in results.arms:
        console.print()
        tell([f"{arm_name(arm.name)}: one-way latency in ms"], "bold")
        header, rows, notes = _table(results, arm)
        if rows:
            table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=0, header_style="")
            for index, name in enumerate(header):
                # A narrow terminal may wrap a line, but must not cut digits from a number.
                width = max(text(row[index]).cell_len for row in (header, *rows))
                table.add_column(name, justify="right" if index else "left", min_width=width)
            for row in rows:
                table.add_row(*map(text, row))
            console.print(table, crop=False)
        tell(notes)
    console.print()
    tell(said.statements[:1], "bold")
    tell([*said.statements[1:], *said.details])
    tell([f"Note: {caution}" for caution in said.cautions], "yellow")


def _table(results: Results, arm: ArmResult) -> tuple[list[str], list[list[str]], list[str]]:
    header = ["chain", "cores", "budget", "modeled", "predicted", "measured", "error"]
    header += ["held to"] if arm.hold else ["p99"]
    header += ["jitter", "on time"]
    chains = results.accepted(arm.name)
    rejected = [c for c in results.chains if isinstance(c, RejectedChain) and c.arm == arm.name]
    notes = [f"{label(chain.id)} rejected: {chain.reason}" for chain in rejected[:_MAX_ROWS]]
    if len(rejected) > _MAX_ROWS:
        notes.append(f"{len(rejected) - _MAX_ROWS} more were rejected; the report lists them.")
    if arm.hold and chains:
        notes.insert(0, "measured: the median ahead of the buffer; held to: the median behind it")
    if len(chains) > _MAX_ROWS:
        notes.insert(0, f"The {_MAX_ROWS} least punctual of {len(chains)}; the report has all.")
        chains = sorted(chains, key=lambda c: 2 if c.on_time is None else c.on_time)[:_MAX_ROWS]
    return header, [_row(chain, arm.hold) for chain in chains], notes


def _row(chain: AcceptedChain, with_buffer: bool) -> list[str]:
    return [
        label(chain.id, 12),
        str(sum(chain.cores)),
        f"{chain.budget_ms:g}",
        number(chain.modeled_ms),
        number(chain.predicted_ms),
        number(chain.unbuffered_ms),
        signed_percent(chain.error),
        number((chain.median_ms if chain.hold else None) if with_buffer else chain.p99_ms),
        number(chain.jitter_ms),
        percent(chain.on_time),
    ]
