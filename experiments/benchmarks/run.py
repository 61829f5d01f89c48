"""The default run: its time and memory, how near the model, and margin and buffer. Needs root."""

from statistics import median

from detsfc.experiments.benchmarks._runs import HOST_FIGURES, Figure, Outcome, compare


def run() -> None:
    compare(
        [],
        [
            Figure("whole run, s", lambda o: o.seconds, 75),
            Figure("memory, GB", lambda o: o.memory_gb, 1),
            Figure("network up, s", lambda o: o.results["environment"]["network_up_s"], 20),
            Figure("probes lost", Outcome.lost, 0),
            Figure("off modeled, median chain, %", lambda o: median(_errors(o)), 5),
            Figure("off modeled, worst chain, %", lambda o: max(_errors(o)), 12),
            Figure("margin: spread, ms", lambda o: o.results["calibration"]["spread_ms"]),
            Figure("margin: chains accepted", lambda o: len(o.chains(hold=True)), at_least=8),
            Figure("margin: cores, times Det-SFCD's", _cores_ratio, 1.4),
            Figure("buffer: on time, %", _on_time, at_least=99),
            Figure("buffer: late in a host stall, % of late", _late_in_stall),
            Figure("buffer: median below budget, ms", _below_budget, 0.5, 0),
            Figure("buffer: p95 - p05, ms", lambda o: _spread(o, "spread_ms"), 0.5),
            Figure("the same ahead of the buffer, ms", lambda o: _spread(o, "arrival_spread_ms")),
            Figure("buffer: ratio of the two", _spread_ratio, 0.25),
            *HOST_FIGURES,
        ],
    )


def _errors(outcome: Outcome) -> list[float]:
    return [100 * abs(chain["model_error"]) for chain in outcome.chains()]


def _cores_ratio(outcome: Outcome) -> float:
    """Over the requests that the arm with the safety margin accepted."""
    plain = {c["id"]: sum(c["cores"]) for c in outcome.chains(hold=False, algorithm="det-sfcd")}
    guarded = outcome.chains(hold=True)
    return float(sum(sum(c["cores"]) for c in guarded) / sum(plain[c["id"]] for c in guarded))


def _on_time(outcome: Outcome) -> float:
    chains = outcome.chains(hold=True)
    return float(
        100 * sum(c["on_time"] * c["sent"] for c in chains) / sum(c["sent"] for c in chains)
    )


def _late_in_stall(outcome: Outcome) -> float:
    chains = outcome.chains(hold=True)
    return float(100 * sum(c["late_in_stall"] for c in chains) / sum(c["late"] for c in chains))


def _below_budget(outcome: Outcome) -> float:
    return float(median(c["budget_ms"] - c["median_ms"] for c in outcome.chains(hold=True)))


def _spread(outcome: Outcome, key: str) -> float:
    return float(median(chain[key] for chain in outcome.chains(hold=True)))


def _spread_ratio(outcome: Outcome) -> float:
    return _spread(outcome, "spread_ms") / _spread(outcome, "arrival_spread_ms")
