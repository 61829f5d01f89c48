import dataclasses

import pytest
from made_up_runs import MS, START_NS, chain, measurement, waiting

from detsfc.experiments.report.verdict import in_short, verdict
from detsfc.experiments.report.wording import label, percent
from detsfc.experiments.results.saving import summarise
from detsfc.testbed.probing.samples import HostRecord, Stall


def said(*chains, **more):
    return verdict(summarise(measurement(*chains, **more)))


@pytest.mark.parametrize(
    ("latencies_ms", "words"),
    [
        ([7.92], "lies 10.0% above modeled."),
        ([7.272, 7.344, 7.92], "lies 2.0% above modeled for the median chain, and 10.0% for the w"),
        ([6.48, 7.128, 7.344], "lies 2.0% from modeled for the median chain, and 10.0% for the w"),
        ([None], "no latency to set beside the model"),
    ],
)
def test_the_first_sentence_sets_measured_against_modeled(latencies_ms, words):
    assert words in said(*(chain(f"r{ms}", [ms]) for ms in latencies_ms)).accuracy


def test_arms_disturbed_on_purpose_are_not_held_against_the_model():
    chains = chain(latencies_ms=[7.92]), chain(latencies_ms=[70], arm="hog")
    accuracy = said(*chains, disturbed_arms=["hog"]).accuracy
    assert accuracy == "Undisturbed, measured latency lies 10.0% above modeled."


@pytest.mark.parametrize(
    ("service", "words"), [("compute", "synthetic"), ("paced", "synthetic"), ("real", "real")]
)
def test_the_kind_of_service_time_is_said(service, words):
    assert f"Service time is {words}" in said(chain(), environment={"service": service}).service


def test_noise_is_named_by_its_cause():
    (caution,) = said(chain("calm"), waiting(chain("slow", [40] * 5), 32)).cautions
    assert "It delayed 5 of the 5 probes of the worst, slow" in caution
    assert "waited 32.00 ms for a core" in caution
    assert "Stop other work" in caution
    run = chain(latencies_ms=[11] * 5)
    host = HostRecord(1.0, [Stall(0, each.sent_ns, each.sent_ns + 3 * MS) for each in run.samples])
    (caution,) = said(run, host=host).cautions
    assert "stalled for 3.00 ms. Run again when the host is idle" in caution


def test_three_arms_are_compared_by_share_on_time_and_cores():
    delivery, _, cost, buffer = said(
        chain(latencies_ms=[8, 11], arm="A", cores=(2, 2)),
        chain(latencies_ms=[8, 11, 11, None], arm="B", cores=(2, 3)),
        chain(latencies_ms=[7, 8], arm="C", cores=(3, 3), hold=True),
    ).outcome
    assert delivery == "A delivered 50.0% of its packets on time, B 25.0%, and C 100%."
    assert "A used 4 cores, B 5 (+25.0%), and C 6 (+50.0%)" in cost
    assert "0.25 ms below its budget" in buffer
    assert "0.90 ms ahead of the buffer and 0.00 ms behind it" in buffer


def tight_run(latencies_ms=(10.1, 10.1), budget_ms=10.0, hold=False, **more):
    """A chain modeled at 9.9 ms, beside two that are measured 0.3 ms above their model."""
    tight = chain("r1", latencies_ms, arm="A", budget_ms=budget_ms, predicted_ms=11, hold=hold)
    roomy = (chain(id, [7.5, 7.5], arm="B") for id in ("r1", "r2"))
    return summarise(measurement(tight, *roomy, **more))


def test_an_arm_that_is_late_for_lack_of_slack_is_not_left_to_look_bad():
    why = "A was late because the placements leave less slack than the testbed's 0.30 ms error."
    assert verdict(tight_run()).outcome[1] == why
    assert in_short(tight_run())[2] == why


@pytest.mark.parametrize(
    "otherwise",
    [
        {"latencies_ms": [9.95, 9.95]},
        {"latencies_ms": [13, 13], "budget_ms": 12.0},
        {"latencies_ms": [10.1, None]},
        {"hold": True},
        {"disturbed_arms": ["A"]},
        {"environment": {"service": "real"}},
    ],
    ids=["on time", "ample slack", "losses", "safety margin", "disturbed", "real service"],
)
def test_slack_is_not_blamed_for_other_lateness(otherwise):
    assert "slack" not in " ".join(verdict(tight_run(**otherwise)).outcome)


def test_an_arm_does_not_look_cheap_for_rejecting_requests():
    cost = said(
        chain("r1", arm="A"),
        chain("r2", arm="A", cores=(8, 8)),
        chain("r1", arm="B", cores=(3, 3)),
        chain("r2", None, arm="B"),
    ).outcome[1]
    assert "A used 3 cores and B 6 (+100.0%)" in cost
    assert "B rejected 1 of 2 requests (cpu: 1)" in cost


def test_late_probes_in_a_stall_are_named_and_not_excused():
    host = HostRecord(9.0, [Stall(0, START_NS, START_NS + 4 * MS)])
    found = said(chain(latencies_ms=[12, 12, 8, 8]), host=host)
    assert "50.0% of 4 packets on time" in found.outcome[0]
    assert "coincided with 1 of the late ones (50.0%, against 0% of the others)" in found.details[0]
    assert found.cautions == []


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"environment": {"runtime": "process"}}, "not in Docker containers"),
        ({"environment": {"time_scale": 4.0, "rate_scale": 1}}, "Time scale 4:"),
        ({"environment": {"realtime": False}}, "refused real-time priority"),
        ({"environment": {"rate_scale": 0.01}}, "Rate scale 0.01:"),
        ({"warnings": ["said twice", "said twice"]}, "Said twice."),
    ],
)
def test_what_limits_a_run_is_said(more, words):
    (caution,) = said(chain(), **more).cautions
    assert words in caution


def test_a_probe_that_skipped_a_vnf_voids_the_run():
    run = chain()
    run.samples[0] = dataclasses.replace(run.samples[0], proven=False)
    assert said(run).failures == ["This run does not count: 1 probe skipped a VNF."]


def test_a_share_is_never_rounded_to_all_or_none():
    shares = (1, 0.9996, 0.99996, 0.5, 0.0004, 0)
    assert list(map(percent, shares)) == ["100%", "99.96%", "99.996%", "50.0%", "0.04%", "0%"]


def test_long_names_that_differ_at_the_end_stay_apart():
    assert label("x" * 50 + "1", 8) == "xxxx…xx1"
