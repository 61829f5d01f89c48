"""Small networks and requests, made by hand or from a seed, and the model's sums written anew."""

from collections import Counter
from itertools import pairwise

import networkx as nx

from detsfc import Link, Model, NetworkState, Node, Request, Topology, admit, det_sfcd

TIGHT = Model(node_cores=20, node_memory_gb=12.0, link_gbps=0.5)


def topology_of(*links, **capacities):
    """Links are (a, b, km) or (a, b, km, gbps); a keyword gives a node its (cores, GB)."""
    names = dict.fromkeys(name for link in links for name in link[:2])
    nodes = []
    for name in names:
        cores, memory_gb = capacities.get(name, (None, None))
        nodes.append(Node(name, cores=cores, memory_gb=memory_gb))
    return Topology("small", tuple(nodes), tuple(Link(*link) for link in links))


def network_of(*links, model=None, **capacities):
    return NetworkState(topology_of(*links, **capacities), model or Model())


def request_of(id="r", source="a", destination="b", **changes):
    values = {"rate_mbps": 100, "resource_blocks": 80, "mcs": 10, "memory_gb": 4, "latency_ms": 10}
    return Request(id, source, destination, **{**values, **changes})


def random_topology(random, size, extra_links):
    """Connected, with some links of no length and some nodes that only switch."""
    names = [f"n{number}" for number in range(size)]
    pairs = {(random.randrange(number), number) for number in range(1, size)}
    pairs |= {tuple(sorted(random.sample(range(size), 2))) for _ in range(extra_links)}
    links = [
        (names[a], names[b], 0.0 if random.random() < 0.1 else random.uniform(1, 120))
        for a, b in sorted(pairs)
    ]
    odd = {name: random.choice([(0, 0.0), (6, 30.0), (40, 3.0)]) for name in names[::3]}
    return topology_of(*links, **odd)


def random_request(random, network, id="r"):
    source, destination = random.sample([node.name for node in network.topology.nodes], 2)
    return Request(
        id,
        source,
        destination,
        rate_mbps=random.uniform(20, 200),
        resource_blocks=random.randint(50, 100),
        mcs=random.randint(0, 28),
        memory_gb=random.uniform(1, 8),
        latency_ms=random.choice([5, 10, 15, 20]),
    )


def busy_network(random, size=9, extra_links=7, chains=8):
    network = NetworkState(random_topology(random, size, extra_links), TIGHT)
    for number in range(chains):
        admit(network, random_request(random, network, f"old{number}"), det_sfcd)
    return network


def usable_graph(network, rate_mbps):
    graph = nx.Graph()
    graph.add_nodes_from(node.name for node in network.topology.nodes)
    for link in network.topology.links:
        if network.link_up(link.a, link.b) and network.free_mbps(link.a, link.b) >= rate_mbps:
            graph.add_edge(link.a, link.b, km=link.km)
    return graph


def vnf_ms(model, request, vnf, cores):
    """Eq. 9 and 10 in seconds, hertz and bits, as docs/model.md states them."""
    if vnf.kind == "layer1":
        demand = sum(a * request.mcs**j for j, a in enumerate(model.layer1_coefficients))
        return 1e3 * 1e-6 * request.resource_blocks * demand / (cores * model.core_ghz) ** 2
    bits = request.rate_mbps * 1e6 * model.frame_ms / 1e3
    return 1e3 * vnf.cycles_per_bit * bits / (cores * model.core_ghz * 1e9)


def travel_ms(network, path, eta_mbps):
    model = network.model
    km = sum(network.km(a, b) for a, b in pairwise(path))
    sending_s = model.packet_bytes * 8 / (eta_mbps * 1e6)
    return km * model.propagation_us_per_km / 1e3 + (len(model.chain) + 1) * sending_s * 1e3


def wire_ms(network, request, placement, margin):
    """What the margin expects the chain to take on a testbed."""
    model = network.model

    def way_ms(path):
        ms_per_km = model.propagation_us_per_km / 1e3
        return sum(network.km(*hop) * ms_per_km + margin.per_link_ms for hop in pairwise(path))

    pairs = zip(model.chain, placement.cores, strict=True)
    return (
        margin.service_factor * sum(vnf_ms(model, request, vnf, cores) for vnf, cores in pairs)
        + travel_ms(network, (), placement.eta_mbps)
        + sum(max(way_ms(first), way_ms(second)) for first, second in placement.pairs)
        + margin.fixed_ms
        + margin.per_vnf_ms * len(model.chain)
    )


def assert_books_match(network):
    cores, memory_gb, mbps = Counter(), Counter(), Counter()
    for request, placement in network.chains.values():
        for node, count in zip(placement.nodes, placement.cores, strict=True):
            cores[node] += count
            memory_gb[node] += request.memory_gb / len(placement.cores)
        for path in (placement.path, *placement.backups):
            for hop in pairwise(path):
                mbps[frozenset(hop)] += placement.eta_mbps
    empty = NetworkState(network.topology, network.model)
    for name in (node.name for node in network.topology.nodes):
        assert 0 <= network.free_cores(name) == empty.free_cores(name) - cores[name]
        left_gb = empty.free_memory_gb(name) - memory_gb[name]
        assert network.free_memory_gb(name) >= 0
        assert abs(network.free_memory_gb(name) - left_gb) < 1e-6
    for a, b in ((link.a, link.b) for link in network.topology.links):
        left_mbps = empty.free_mbps(a, b) - mbps[frozenset((a, b))]
        assert network.free_mbps(a, b) >= 0
        assert abs(network.free_mbps(a, b) - left_mbps) < 1e-4
