"""Splits a plan into tasks, hands them to workers and gathers the results in a fixed order."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future, as_completed
from dataclasses import asdict, replace
from typing import Any, TypeVar

from detsfc.algorithms import MIXES
from detsfc.experiments.results.estimates import mean_of
from detsfc.experiments.simulation import batches, summary
from detsfc.experiments.simulation.contender import Contender
from detsfc.experiments.simulation.epoch import BINS, Epoch, budgets_ms, fit_bound, play_epoch
from detsfc.experiments.simulation.plan import NAMED_MIXES, SPH_LE_MIX, Plan
from detsfc.experiments.simulation.stored import Load, Network, Outcome, Simulation

_T = TypeVar("_T")


def evaluate(
    plan: Plan, workers: Executor, progress: Callable[[int, int], None] = lambda done, total: None
) -> Simulation:
    """The result depends on the plan alone, not on the workers or the order they finish in."""
    names = [contender.name for contender in plan.contenders]
    workload, studied = plan.workload, range(plan.study_epochs)
    rates = sorted({*plan.sweep_rates} - {workload.peak_rate}, reverse=True) if studied else []
    mixes = [
        Contender(mix) for mix in MIXES if mix not in names and NAMED_MIXES.get(mix) not in names
    ]
    instances = batches.instances(plan)
    total = 2 + len(instances) + (len(rates) + 1) * len(studied) + workload.epochs
    tasks: list[Future[Any]] = []

    def start(function: Callable[..., _T], *arguments: object) -> Future[_T]:
        task = workers.submit(function, plan, *arguments)
        tasks.append(task)
        if task.done():
            progress(len(tasks), total)
        return task

    # The epochs need the bounds' prices, and being short and alike they also make the best tail.
    fitting = [start(fit_bound, online) for online in (False, True)]
    solving = [start(batches.solve_batch, instance) for instance in instances]
    sweeping = {
        rate: [
            start(play_epoch, replace(workload, peak_rate=rate), epoch, plan.contenders)
            for epoch in studied
        ]
        for rate in rates
    }
    mixing = [start(play_epoch, workload, epoch, mixes) for epoch in studied]
    bounds = _results(fitting)
    playing = [
        start(play_epoch, workload, epoch, plan.contenders, bounds)
        for epoch in range(workload.epochs)
    ]
    for done, task in enumerate(as_completed(tasks), 1):
        task.result()
        progress(done, total)

    epochs, topology = _results(playing), plan.topology
    baseline = "sph-le" if "sph-le" in names else names[0]
    loads = {rate: _results(swept) for rate, swept in sweeping.items()}
    if loads:
        loads[workload.peak_rate] = epochs
    return Simulation(
        format=1,
        kind="simulation",
        name=plan.name,
        seed=plan.seed,
        topology=Network(
            topology.name, len(topology.nodes), len(topology.links), [*topology.notes]
        ),
        model=asdict(plan.model),
        workload=workload,
        baseline=baseline,
        times=[(index + 0.5) * workload.duration / BINS for index in range(BINS)],
        budgets_ms=budgets_ms(workload),
        algorithms={name: summary.algorithm_result(epochs, name, baseline) for name in names},
        bound=mean_of(epoch.bounds[0] for epoch in epochs),
        online_bound=mean_of(epoch.bounds[1] for epoch in epochs),
        study_epochs=plan.study_epochs,
        sweep=[
            Load(rate, len(runs), {name: summary.outcome(runs, name, baseline) for name in names})
            for rate, runs in sorted(loads.items())
        ],
        ablation=_ablation(epochs, _results(mixing)),
        batches=_results(solving),
    )


def _results(tasks: Sequence[Future[_T]]) -> list[_T]:
    return [task.result() for task in tasks]


def _ablation(epochs: Sequence[Epoch], mixed: Sequence[Epoch]) -> dict[str, Outcome]:
    """A mix that is one of the plan's algorithms was not run a second time."""
    joined = []
    for main, extra in zip(epochs, mixed, strict=False):
        ran = main.tallies | extra.tallies
        joined.append(Epoch({mix: ran.get(mix) or ran[NAMED_MIXES[mix]] for mix in MIXES}, ()))
    return {mix: summary.outcome(joined, mix, SPH_LE_MIX) for mix in MIXES} if joined else {}
