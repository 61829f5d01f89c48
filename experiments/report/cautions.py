"""What a reader must know before trusting a run: failures, a noisy host, scales and pacing."""

from detsfc.experiments.report.wording import count, listing, number, percent, sentence
from detsfc.experiments.results.format import Results
from detsfc.experiments.results.host import (
    MAX_SPEED_DRIFT,
    MAX_STALLED_SHARE,
    drifts_too_much,
    stalls_too_much,
)


def failures(results: Results) -> list[str]:
    found = []
    if results.failure is not None:
        found.append(
            f"This run did not finish properly: {results.failure.rstrip('. ')}. "
            "What follows covers only what it measured, and is not a complete result."
        )
    if unproven := sum(chain.unproven for chain in results.accepted()):
        found.append(f"This run does not count: {count(unproven, 'probe')} skipped a VNF.")
    return found


def cautions(results: Results) -> list[str]:
    notes = [_noise(results), *_conditions(results), *map(sentence, results.warnings)]
    return [note for note in dict.fromkeys(notes) if note]


def small_print(results: Results) -> str:
    """The same in a few words, for the foot of a figure."""
    notes = []
    if failures(results):
        notes.append("failed or incomplete run")
    if results.host.noisy:
        notes.append("noisy host")
    if results.environment.get("service") == "paced":
        notes.append("paced VNFs")
    for kind in ("time", "rate"):
        if scale := _scale(results, kind):
            notes.append(f"{kind} scale {scale:g}")
    return f"Note: {'; '.join(notes)}." if notes else ""


def host_statement(results: Results) -> str:
    host = results.host
    if not host.watched_s:
        probed = any(arm.sent for arm in results.arms)
        return "The host was not watched, so its stalls are unknown." if probed else ""
    stalls = f"did not stall in {host.watched_s:.3g} s"
    if host.stall_count:
        stalls = (
            f"stalled {count(host.stall_count, 'time')} in {number(host.watched_s, 0)} s "
            f"({percent(host.stalled_share)} of the time, "
            f"{number(host.longest_stall_ms, 1)} ms at the longest)"
        )
    speed = ""
    if host.speed_median is not None:
        speed = f", and its CPU ran at a median {host.speed_median:.0%} of the calibrated speed"
        if host.speed_worst is not None and drifts_too_much(host.speed_worst):
            speed += f" ({host.speed_worst:.0%} in its worst stretch)"
    return f"The host {stalls}{speed}."


def _noise(results: Results) -> str:
    host = results.host
    if not host.noisy:
        return ""
    broken = []
    if stalls_too_much(host.stalled_share):
        broken.append(f"stall for at most {MAX_STALLED_SHARE:.0%} of the time")
    if drifts_too_much(host.speed_worst or host.speed_median):
        broken.append(f"keep within {MAX_SPEED_DRIFT:.0%} of its calibrated speed")
    # Stretching time makes a stall count for less, but not a change of speed.
    remedy = ", or raise the time scale" if stalls_too_much(host.stalled_share) else ""
    rule = f" A host must {listing(broken)}." if broken else ""
    return (
        f"The host was too noisy to trust these latencies. {host_statement(results)}{rule} "
        f"Run again when it is idle{remedy}."
    )


def _conditions(results: Results) -> list[str]:
    environment, notes = results.environment, []
    if environment.get("service") == "paced":
        notes.append(
            "The VNFs were paced: each did its function and then waited until its modeled time. "
            "This run tests the network and the control plane, not the model of CPU time."
        )
    if environment.get("runtime") == "process":
        notes.append("The VNFs ran as plain processes, not in Docker containers.")
    if environment.get("realtime") is False:
        notes.append(
            "The host refused real-time priority, so some stalls may be the testbed's own load."
        )
    elif environment.get("realtime") and environment.get("cpus") != 1 and _mixes_guards(results):
        notes.append(
            "Guarded chains' pinned VNFs ran at real-time priority, and the others at normal "
            "priority. That is part of the difference between the arms."
        )
    if scale := _scale(results, "time"):
        notes.append(
            f"Time scale {scale:g}: budgets, delays and work are {scale:g} times the model's. "
            "All times shown are those on the wire."
        )
    if scale := _scale(results, "rate"):
        notes.append(
            f"Rate scale {scale:g}: links and reservations carried {scale:g} times the model's "
            "rates. Chains are listed with the model's rates."
        )
    return notes


def _mixes_guards(results: Results) -> bool:
    guards = {arm.guard for arm in results.arms}
    return True in guards and (False in guards or results.experiment == "pinning")


def _scale(results: Results, kind: str) -> float | None:
    scale = results.environment.get(f"{kind}_scale")
    return scale if isinstance(scale, int | float) and scale != 1 else None
