"""Each named experiment, tiny, through the command line."""

import pytest
from lab_runs import FILES, HEADER

from detsfc.experiments.studies import failure

pytestmark = pytest.mark.testbed


def conduct(host, name, *words, extra=""):
    (host.folder / "tiny.toml").write_text(FILES["small.toml"] + extra)
    run = host.start("run", name, "--scenario", "tiny.toml", "--runtime", "process", *words)
    run.ends_with(0)
    host.assert_nothing_is_left()
    results, _ = host.results()
    assert (results["experiment"], results["failure"]) == (name, None)
    assert any(host.folder.glob("results/*/report.html"))
    return results


def test_jitter_repeats_a_request_at_each_rate_and_budget(host):
    budgets = "[workload]\nlatencies_ms = [10, 20]\n"
    chains = conduct(host, "jitter", "--chains", 2, "--probes", 10, extra=budgets)["chains"]
    points = [(chain["budget_ms"], chain["rate_mbps"], chain["received"]) for chain in chains]
    assert points == [(200, 20, 10), (200, 200, 10), (400, 20, 10), (400, 200, 10)]
    for chain in chains:
        assert chain["carried_mbps"] == pytest.approx(0.9 * chain["rate_mbps"] / 20, rel=0.1)


def test_load_takes_a_chain_from_idle_to_its_full_rate(host):
    idle, *loaded = conduct(host, "load", "--probes", 20, "--rate-scale", 0.1)["chains"]
    assert (idle["received"], idle["offered_mbps"]) == (20, None)
    assert [chain["arm"] for chain in loaded[::6]] == ["10% load", "100% load"]
    assert [chain["carried_mbps"] for chain in loaded[::6]] == pytest.approx([0.5, 5], rel=0.3)


def test_pinning_measures_a_chain_with_and_without_a_hog(host):
    # A service that fits into one time slice can be over before a hog gets its turn.
    chains = conduct(host, "pinning", "--chains", 1, "--probes", 10, "--time-scale", 30)["chains"]
    assert [chain["arm"].split(",")[0] for chain in chains] == ["pinned", "pinned", "unpinned"]
    assert [chain["received"] for chain in chains] == [10, 10, 10]
    calm, _, crowded = (chain["median_ms"] for chain in chains)
    assert crowded > 1.2 * calm


def test_congestion_fills_the_links_and_the_reserved_chain_loses_nothing(host):
    # At the preset's rate, the link's burst would be a tenth of what so short a flow carries.
    results = conduct(host, "congestion", "--chains", 1, "--probes", 4, "--rate-scale", 0.003)
    idle, reserved, unreserved = results["chains"]
    assert (idle["received"], reserved["received"], unreserved["sent"]) == (4, 4, 4)
    assert results["environment"]["rate_scale"] < 1
    loads = results["findings"]["cross_traffic"]
    assert [load["arm"] for load in loads] == [reserved["arm"], unreserved["arm"]]
    for load in loads:
        assert load["offered_mbps"] > load["link_mbps"]
        assert 0.5 < load["carried_mbps"] / load["link_mbps"] < 1.05


def test_tidal_decides_as_the_simulator_does_while_chains_come_and_go(host):
    brief = "[workload]\nmean_lifetime = 8\n"
    results = conduct(host, "tidal", "--chains", 4, "--probes", 5, extra=brief)
    findings = results["findings"]
    assert findings["decisions"] == findings["equal"] == 4
    assert any(point["live"] < point["accepted"] for point in findings["timeline"])
    accepted = [chain for chain in results["chains"] if chain["accepted"]]
    assert sum(chain["sent"] for chain in accepted) > 0
    assert all(chain["received"] == chain["sent"] for chain in accepted)


def test_failure_measures_the_outage_of_each_fault(host):
    (host.folder / "two.csv").write_text(f"{HEADER}x,a,c,20,50,10,1,20\ny,a,d,20,50,10,1,20\n")
    results = conduct(host, "failure", "--requests", "two.csv", "--probes", 5)
    faults = {fault["fault"]: fault for fault in results["findings"]["faults"]}
    assert {failure.STAY, failure.VNF, failure.SWITCH, failure.CONTROLLER} <= set(faults)
    assert all(fault["outage_ms"] is not None for fault in faults.values())
    assert all(fault["others_lost"] == 0 for fault in faults.values())
    twin = faults[failure.BESIDE]["protected"]
    assert (twin["lost"], twin["outage_ms"]) == (0, 0)
    (protected,) = (chain for chain in results["chains"] if chain["protect"])
    assert protected["id"] == twin["chain"] and protected["protected_links"]
    assert faults[failure.VNF]["lost"] > 0 < faults[failure.VNF]["outage_ms"]
    assert faults[failure.SWITCH]["lost"] == faults[failure.CONTROLLER]["lost"] == 0
