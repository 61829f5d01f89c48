"""A request with its own chain is treated as it would be if that were the model's chain."""

from collections import Counter
from dataclasses import replace
from random import Random

import pytest
from small_networks import TIGHT, network_of, random_request, random_topology, request_of

import detsfc
from detsfc import InputError, Model, NetworkState, Placement, Service, Vnf, Workload, admit
from detsfc.algorithms import BASELINES, BUILT_IN
from detsfc.bound.relaxation import ProfitBound

NAT = Vnf("nat", "python", 3.0)
CHAINS = [("ids",), ("gateway", "nat", "firewall"), ("layer1", "nat"), ("nat", "ids") * 3]
MODEL = replace(TIGHT, vnfs=(NAT,))


def written_for_one_chain(network, request):
    path = detsfc.shortest_path(network, request)
    count = len(network.model.chain)
    return Placement(path, (0,) * count, (3,) * count, request.rate_mbps)


@pytest.mark.parametrize(
    "algorithm", [*map(detsfc.load_algorithm, BUILT_IN + BASELINES), written_for_one_chain]
)
@pytest.mark.parametrize("chain", CHAINS, ids=">".join)
def test_decisions_and_profit_are_those_of_a_model_with_that_chain(algorithm, chain):
    random = Random(3)
    topology = random_topology(random, 9, 7)
    own = NetworkState(topology, MODEL)
    shared = NetworkState(topology, replace(TIGHT, chain=MODEL.resolve(chain)))
    for number in range(30):
        plain = random_request(random, own, f"c{number}")
        request = replace(plain, chain=chain)
        answer = admit(own, request, algorithm)
        assert answer == admit(shared, plain, algorithm)
        if isinstance(answer, Placement):
            assert len(answer.cores) == len(chain)
            assert detsfc.profit(MODEL, request, answer) == detsfc.profit(
                shared.model, plain, answer
            )
    assert own.chains and own.residual.free_bytes == shared.residual.free_bytes


def test_an_algorithm_still_sees_each_live_chain_as_it_is():
    network, seen = network_of(("a", "b", 10), model=Model(vnfs=(NAT,))), []

    def spy(view, request):
        seen.append([detsfc.modeled_ms(view, *chain) for chain in view.chains.values()])
        return detsfc.det_sfcd(view, request)

    for number, chain in enumerate([(), *CHAINS]):
        assert isinstance(admit(network, request_of(str(number), chain=chain), spy), Placement)
    assert (
        seen[-1] == [detsfc.modeled_ms(network, *chain) for chain in network.chains.values()][:-1]
    )


def test_the_bound_of_a_mix_that_fits_is_the_sum_of_its_parts():
    topology, model = network_of(("a", "b", 10)).topology, Model(vnfs=(NAT,))
    bound, parts, trace = ProfitBound(topology, model, []), 0.0, []
    for chain in CHAINS:
        alone = ProfitBound(topology, Model(chain=model.resolve(chain)), [])
        parts += alone([detsfc.Arrival(0, 1, request_of())])
        trace.append(detsfc.Arrival(0, 1, request_of(chain=chain)))
    assert bound(trace) == pytest.approx(parts) and parts > 0


def test_a_chain_can_be_written_as_text_as_names_or_as_vnfs():
    for chain in ("nat > ids", ["nat", "ids"], (NAT, "ids")):
        assert [vnf.name for vnf in MODEL.chain_of(request_of(chain=chain))] == ["nat", "ids"]


@pytest.mark.parametrize(
    ("chain", "cause"),
    [("ids>nta", "no VNF 'nta'"), ("ids>layer1", "first VNF"), (["ids"] * 17, "1 to 16")],
)
def test_a_wrong_chain_is_named(chain, cause):
    with pytest.raises(InputError, match=f"request 'r': .*{cause}"):
        admit(network_of(("a", "b", 1)), request_of(chain=chain), detsfc.det_sfcd)


def test_services_come_in_their_shares_with_their_own_ranges():
    voice = Service("voice", 3, ("firewall",), rate_mbps=(1, 2), latencies_ms=(5,))
    workload = Workload(services=(voice, Service("rest")))
    requests = detsfc.random_requests(network_of(("a", "b", 1)).topology, workload, 2000, 1)
    kinds = Counter((r.service, r.chain, r.rate_mbps <= 2, r.latency_ms == 5) for r in requests)
    assert kinds.keys() == {("voice", ("firewall",), True, True), ("rest", (), False, False)}
    assert kinds["rest", (), False, False] == pytest.approx(500, abs=60)
