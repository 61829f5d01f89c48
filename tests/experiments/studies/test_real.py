"""``run real``: its verdict on made-up timings, and one tiny run."""

import pytest
from made_up_runs import chain, measurement

from detsfc.errors import InputError
from detsfc.experiments.results.saving import summarise
from detsfc.experiments.scenario.file import override
from detsfc.experiments.scenario.schema import Scenario
from detsfc.experiments.studies import real
from detsfc.model import Request


def told(us_a_frame, us_a_packet, ns_a_bit):
    """Of a VNF with that cost, profiled at 512 bytes."""

    def cost_ms(packets, size):
        return (us_a_frame + packets * (us_a_packet + ns_a_bit * 8 * size / 1e3)) / 1e3

    frames = [
        real.Timing("f", n, size, n, cost_ms(n, 512) * size / 512, cost_ms(n, size))
        for n in (10, 100)
        for size in (128, 512, 1500)
    ]
    run = measurement(chain(), experiment="real", findings={"frames": frames})
    return " ".join(real.finding(summarise(run)))


def test_a_cost_for_each_bit_upholds_the_equation_and_one_for_each_packet_does_not():
    assert "for 6 of 6 frames" in told(0, 0, 2)
    assert "for 2 of 6 frames, mostly with packets of 512 bytes" in told(0, 5, 0)
    assert "f takes 30 µs a frame, 5.00 µs a packet and 0.250 ns a bit" in told(30, 5, 0.25)


def test_what_cannot_test_the_equation_is_refused():
    request = Request("r", "A1", "A2", 10, 50, 10, 1, 10, chain=("layer1", "ids"))
    with pytest.raises(InputError, match="the service 'real'"):
        real.prepare(Scenario(), [request])
    with pytest.raises(InputError, match="layer 1 follows"):
        real.prepare(override(Scenario(), service="real"), [request])
    with pytest.raises(InputError, match="time scale cannot stretch"):
        override(Scenario(), service="real", time_scale=2)


@pytest.mark.testbed
def test_chains_are_placed_with_the_profiled_cost(host):
    (host.folder / "one.toml").write_text(
        'topology = "square.csv"\n[[model.chain]]\nkind = "nat"\n'
    )
    host.start("run", "real", "--scenario", "one.toml", "--chains", 1, "--probes", 10).ends_with(0)
    host.assert_nothing_is_left()
    results, _ = host.results()
    cycles_per_bit = results["findings"]["cycles_per_bit"]["nat"]
    assert len(results["chains"]) == 8
    for row in results["chains"]:
        cycles = cycles_per_bit * row["rate_mbps"] * 1e4
        assert row["stages"][1]["modeled_ms"] == pytest.approx(cycles / 2e6 / row["cores"][0], 0.01)
        assert row["received"] == 10 and row["carried_mbps"] > 0
    small, *_, large = results["findings"]["frames"][-5:]
    assert small["measured_ms"] > 2 * large["measured_ms"] > 0
