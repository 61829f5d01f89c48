"""The steps that experiments share, each with its progress shown."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

from detsfc.experiments.lab.runs import arm_label
from detsfc.experiments.report.console import say, stderr
from detsfc.experiments.scenario.schema import Arm
from detsfc.model import Request
from detsfc.placement import Rejection

if TYPE_CHECKING:
    from detsfc.experiments.lab.chain import Chain
    from detsfc.experiments.lab.lab import Lab

_PACE_MS = 10.0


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
    lab: Lab, requests: Sequence[Request], arm: Arm, label: str | None = None, **options: Any
) -> list[Chain]:
    """Places the requests in order on the emptied network, and returns those accepted."""
    lab.remove_all()
    added = []
    with progress(f"{label or name(arm)}: deploying {len(requests)} chains", len(requests)) as show:
        for request in requests:
            added.append(lab.add(request, **vars(arm), label=label, **options))
            show(len(added))
    return [chain for chain in added if not isinstance(chain, Rejection)]


def probe(lab: Lab, chains: Sequence[Chain], load: float | None = None) -> None:
    """Idle chains take turns probe by probe. Given a ``load``, probes go at a steady pace."""
    if chains:
        count = lab.scenario.probes
        doing = f"{chains[0].run.arm}: sending {count} probes through each of {len(chains)} chains"
        with progress(doing, count * len(chains)) as show:
            pace_ms = 0 if load is None else _PACE_MS
            lab.probe(count, pace_ms, not pace_ms, chains=chains, load=load, progress=show)


def name(arm: Arm) -> str:
    return arm_label(arm)


def name_conditions(lab: Lab, arm: Arm, conditions: Sequence[str]) -> list[str]:
    """Their labels in the results. All but the first are noted as disturbed on purpose."""
    labels = [
        each if len(lab.scenario.arms) == 1 else f"{name(arm)}, {each}" for each in conditions
    ]
    lab.measurement.disturbed_arms += labels[1:]
    return labels
