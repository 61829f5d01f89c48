"""What ``simulate`` shows in the terminal: its progress, then a table and the findings."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.cells import cell_len
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

from detsfc.experiments.report.console import say, stderr
from detsfc.experiments.report.wording import count, label
from detsfc.experiments.simulation import findings
from detsfc.experiments.simulation.plan import Plan
from detsfc.experiments.simulation.stored import Simulation


@contextmanager
def progress(plan: Plan) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal, and a line at each quarter in a log."""
    algorithms = count(len(plan.contenders), "algorithm")
    say(
        f"Simulating {algorithms} on {label(plan.topology.name, 48)}: "
        f"{count(plan.workload.epochs, 'epoch')} of {plan.workload.duration:g} time units"
    )
    columns = BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=stderr, transient=True, refresh_per_second=2)
    task, reached = bar.add_task(""), 0

    def advance(done: int, total: int) -> None:
        nonlocal reached
        if done > reached:
            bar.update(task, completed=done, total=total)
            if not stderr.is_terminal and 4 * done // total > 4 * reached // total:
                say(f"{done} of {total} tasks done")
            reached = done

    if stderr.is_terminal:
        with bar:
            yield advance
    else:
        yield advance


def print_summary(simulation: Simulation) -> None:
    names = findings.display_names(simulation)
    rows = [["algorithm", "accepted", "at high load", "at low load", "profit"]]
    for name, result in simulation.algorithms.items():
        shares = (result.estimate(f"acceptance{load}") for load in ("", "_high", "_low"))
        profit = findings.interval(result.estimate("profit"), 0)
        rows.append([names[name], *map(findings.share, shares), profit])
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            [name + " " * (widths[0] - cell_len(name))]
            + [cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True)]
        )
        for name, *cells in rows
    ]
    lines += ["", *findings.headlines(simulation)]
    if findings.claims(simulation):
        lines.append(findings.ASSUMPTION)
    text = "\n".join(lines).replace("\N{NO-BREAK SPACE}", " ")
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), flush=True)
    for warning in findings.warnings(simulation):
        say(f"warning: {warning}")
