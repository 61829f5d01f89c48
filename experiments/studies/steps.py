"""The steps that experiments share, each with its progress shown."""

import contextlib
from collections.abc import Callable, Iterator, Sequence

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

from detsfc.experiments.lab.chain import arm_label
from detsfc.experiments.lab.lab import Lab
from detsfc.experiments.report.console import say, stderr
from detsfc.experiments.results.measurement import ChainRun
from detsfc.experiments.scenario.schema import Arm
from detsfc.model import Request
from detsfc.placement import Rejection


@contextlib.contextmanager
def progress(doing: str, total: int) -> Iterator[Callable[[int], None]]:
    """A line of text, and on a terminal a bar. It redraws only when told, to spare the cores."""
    say(doing)
    columns = TextColumn(" "), BarColumn(), MofNCompleteColumn()
    hidden = not stderr.is_terminal
    with Progress(
        *columns, console=stderr, auto_refresh=False, transient=True, disable=hidden
    ) as bar:
        task = bar.add_task("", total=total)
        yield lambda done: bar.update(task, completed=done, refresh=True)


def deploy(
    lab: Lab,
    requests: Sequence[Request],
    arm: Arm,
    label: str | None = None,
    reserved: bool = True,
    pinned: bool = True,
) -> list[ChainRun]:
    """Places the requests in order, and enters each in the measurement. Returns those accepted."""
    accepted = []
    with progress(
        f"{label or arm_label(arm)}: deploying {len(requests)} chains", len(requests)
    ) as show:
        for number, request in enumerate(requests, 1):
            chain = lab.add(
                request,
                arm.algorithm,
                arm.guard,
                arm.hold,
                label=label,
                reserved=reserved,
                pinned=pinned,
            )
            if not isinstance(chain, Rejection):
                accepted.append(chain.run)
            show(number)
    return accepted


def probe(lab: Lab, runs: Sequence[ChainRun]) -> None:
    count = lab.scenario.probes
    if runs:
        doing = f"{runs[0].arm}: sending {count} probes through each of {len(runs)} chains"
        with progress(doing, count * len(runs)) as show:
            lab.probe(count, progress=show)


def label_for(lab: Lab, arm: Arm, condition: str) -> str:
    """A condition's name, with the arm's if there are several."""
    return condition if len(lab.scenario.arms) == 1 else f"{arm_label(arm)}, {condition}"
