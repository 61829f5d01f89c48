"""The optimum of a tiny batch by enumeration, straight from the paper's equations."""

import itertools
from collections import Counter
from random import Random

from detsfc import Link, Model, Node, Request, Topology, Vnf

FIREWALL = Vnf("firewall", "firewall", 2.3)
MIXED = [(Vnf("gateway", "gateway", 16),), (), (FIREWALL, Vnf("nat", "python", 4), FIREWALL)]


def tiny_case(seed):
    """Three nodes and three requests, where each constraint binds for some seeds.

    With an odd seed, the chains have one, two and three VNFs.
    """
    random = Random(seed)
    nodes = tuple(
        Node(name, cores=random.randint(1, 5), memory_gb=random.choice([2, 4, 6])) for name in "abc"
    )
    pairs = ["ab", "bc", "ac"][: random.choice([2, 3])]
    links = tuple(
        Link(a, b, random.uniform(5, 300), random.choice([0.1, 0.2, 0.4])) for a, b in pairs
    )
    model = Model(
        chain=(Vnf("layer1", "layer1"), Vnf("ids", "ids", 9.5)),
        max_cores_per_vnf=3,
        packet_bytes=1500,
    )
    requests = [
        Request(
            f"r{number}",
            *random.sample("abc", 2),
            rate_mbps=random.uniform(20, 120),
            resource_blocks=random.randint(50, 100),
            mcs=random.randint(0, 28),
            memory_gb=random.uniform(1, 6),
            latency_ms=random.uniform(3, 8),
            chain=MIXED[number] if seed % 2 else (),
        )
        for number in range(3)
    ]
    return Topology("tiny", nodes, links), model, requests


def best_profit(topology, model, requests):
    capacity = {frozenset((link.a, link.b)): 1000 * link.gbps for link in topology.links}
    for node in topology.nodes:
        capacity["cores", node.name] = node.cores
        capacity["memory", node.name] = node.memory_gb
    choices = [list(_ways_to_serve(topology, model, request)) for request in requests]

    def best(index, free):
        if index == len(requests):
            return 0.0
        found = best(index + 1, free)
        for profit, needs in choices[index]:
            if all(amount <= free[key] + 1e-9 for key, amount in needs.items()):
                left = {key: amount - needs[key] for key, amount in free.items()}
                found = max(found, profit + best(index + 1, left))
        return found

    return best(0, capacity)


def _ways_to_serve(topology, model, request):
    km = {}
    for link in topology.links:
        km[link.a, link.b] = km[link.b, link.a] = link.km
    a0, a1, a2 = model.layer1_coefficients
    layer1 = request.resource_blocks * (a0 + a1 * request.mcs + a2 * request.mcs**2)
    chain = request.chain or model.chain
    bits = request.rate_mbps * 1e6 * model.frame_ms / 1e3
    for walk in _walks(km, (request.source,), request.destination):
        hops = list(itertools.pairwise(walk))
        for cores in itertools.product(range(1, model.max_cores_per_vnf + 1), repeat=len(chain)):
            left_ms = request.latency_ms - sum(km[hop] for hop in hops) * 0.005
            for vnf, count in zip(chain, cores, strict=True):
                if vnf.kind == "layer1":
                    left_ms -= layer1 / (count * model.core_ghz) ** 2 / 1e3
                left_ms -= vnf.cycles_per_bit * bits / (count * model.core_ghz * 1e9) * 1e3
            if left_ms <= 0:
                continue
            eta = max(request.rate_mbps, (len(chain) + 1) * model.packet_bytes * 8 / left_ms / 1e3)
            profit = 0.05 * request.rate_mbps + 60 / request.latency_ms
            profit -= 0.6 * sum(cores) + 0.15 * request.memory_gb + 0.002 * (len(chain) + 1) * eta
            for hosts in set(itertools.combinations_with_replacement(walk, len(chain))):
                needs = Counter()
                for hop in hops:
                    needs[frozenset(hop)] += eta
                for host, count in zip(hosts, cores, strict=True):
                    needs["cores", host] += count
                    needs["memory", host] += request.memory_gb / len(chain)
                if profit > 0:
                    yield profit, needs


def _walks(km, walk, end):
    if walk[-1] == end:
        yield walk
    for hop in km.keys() - set(itertools.pairwise(walk)):
        if hop[0] == walk[-1]:
            yield from _walks(km, (*walk, hop[1]), end)
