"""What each named experiment says of made-up results."""

import pytest
from made_up_runs import FINDINGS, START_NS, chain, measurement, waiting

from detsfc.errors import InputError
from detsfc.experiments.report.verdict import in_short
from detsfc.experiments.results.reader import parse_results
from detsfc.experiments.results.saving import save, summarise
from detsfc.experiments.studies import NAMED, study


def found(*chains, **more):
    results = summarise(measurement(*chains, **more))
    return study(results.experiment).finding(results)


@pytest.mark.parametrize(
    ("jitters_ms", "words"),
    [
        ([0.1, 0.2, 0.3, 0.4], "trend appears: jitter rises with the data rate (p = 0.042)"),
        ([0.4, 0.3, 0.2, 0.1], "trend does not appear"),
        ([0.1, 0.2, 0.3], "Too few data rates"),
    ],
)
def test_the_papers_trend_is_claimed_only_when_significant(jitters_ms, words):
    chains = [chain(f"r{i}", [8, 8 + ms], rate_mbps=20 + i) for i, ms in enumerate(jitters_ms)]
    assert words in found(*chains, experiment="jitter")[0]


def test_a_condition_is_compared_with_the_first_and_an_unfilled_link_is_admitted():
    load = {"arm": "busy", "link_mbps": 100, "offered_mbps": 50, "carried_mbps": 50}
    sentences = found(
        chain(latencies_ms=[8, 8], arm="idle"),
        chain(latencies_ms=[12, None], arm="busy"),
        chain(latencies_ms=[None, None], arm="dead"),
        experiment="congestion",
        disturbed_arms=["busy", "dead"],
        findings={"cross_traffic": [load]},
    )
    text = " ".join(sentences)
    assert "by +50.0% with a reservation, and by an unknown amount without" in text
    assert "every probe was lost" in text
    assert "does not fill the link" in text


def test_a_controller_that_disagrees_with_the_simulator_makes_the_headline():
    for equal, words in ((3, "on every one of 3"), (2, "disagreed on 1 of 3")):
        findings = FINDINGS["tidal"] | {"equal": equal}
        assert words in found(chain(), experiment="tidal", findings=findings)[0]


def test_a_fault_without_recovery_makes_the_headline():
    faults = [*FINDINGS["failure"]["faults"], {"fault": "VNF killed", "at_ns": START_NS}]
    headline = found(chain(), experiment="failure", findings={"faults": faults})[0]
    assert headline.startswith("Of 2 faults, traffic flowed again after 1, and the longest")


@pytest.mark.parametrize("experiment", NAMED)
def test_an_experiment_that_ended_at_once_claims_nothing(experiment):
    results = summarise(measurement(chain(latencies_ms=[]), experiment=experiment))
    lines = in_short(results, study(experiment).finding(results))
    assert lines[0] == "No probe was sent, so nothing was measured."


def test_damaged_findings_are_refused_with_the_place():
    with pytest.raises(InputError, match=r"results.json, findings.faults\[0\].fault: missing"):
        found(chain(), experiment="failure", findings={"faults": [{}]})


def test_the_conditions_of_the_first_release_are_known_by_their_order(tmp_path):
    arms = (chain(latencies_ms=[ms], arm=str(ms)) for ms in (8, 10, 16))
    document = save(measurement(*arms, experiment="pinning"), tmp_path)
    del document["disturbed_arms"]
    headline = study("pinning").finding(parse_results(document))[0]
    assert "by +25.0% with pinned VNFs, and by +100.0% with unpinned ones" in headline


def loaded(share, offered=1.0, carried=1.0, latency_ms=8, waited_ms=0):
    """A chain of 50 Mbit/s under a load, of which shares were offered and then carried."""
    run = waiting(chain(latencies_ms=[latency_ms] * 4, arm=str(share)), waited_ms)
    run.offered_mbps = 50 * share * offered
    run.carried_mbps = run.offered_mbps * carried
    return run


@pytest.mark.parametrize(
    ("loads", "words"),
    [
        ([loaded(0.5), loaded(1)], "kept up to the end, at 100% load (50.0 Mbit/s offered)"),
        ([loaded(0.5, carried=0.9), loaded(1)], "kept up to the end"),
        ([loaded(0.5), loaded(2, carried=0.5, latency_ms=60)], "kept up to the end, at 200%"),
        ([loaded(0.5), loaded(1, offered=0.6)], "offer only 30.0 of the 50.0"),
        ([loaded(0.5, carried=0.9), loaded(1, carried=0.5)], "limit at 50% load"),
        ([loaded(0.5, latency_ms=30, waited_ms=20)], "waits for a core delayed 100%"),
        ([loaded(0.5, latency_ms=12)], "median latency 50% longer than predicted"),
    ],
)
def test_the_host_is_named_as_the_limit_only_where_the_chain_is_not(loads, words):
    runs = [loaded(0), *loads]
    levels = [{"arm": run.arm, "series": "A", "share": float(run.arm)} for run in runs]
    more = {"findings": {"levels": levels}, "environment": {"service": "paced"}}
    assert words in " ".join(found(*runs, experiment="load", **more))
