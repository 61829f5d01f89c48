"""The flaws of real networks, as the Topology Zoo has them, and what is assumed for each."""

import pytest

from detsfc import Link
from detsfc.topologies import load_topology

KM_PER_DEGREE = 111.195


@pytest.fixture
def load(tmp_path):
    def load(nodes, edges):
        lines = [f"node [ id {number} {text} ]" for number, text in enumerate(nodes)]
        lines += [f"edge [ source {a} target {b} {' '.join(text)} ]" for a, b, *text in edges]
        (tmp_path / "zoo.gml").write_text("\n".join(["graph [", *lines, "]"]))
        return load_topology(tmp_path / "zoo.gml")

    return load


def at(longitude, latitude):
    return f"Longitude {longitude} Latitude {latitude}"


def lengths_km(topology):
    return pytest.approx([link.km for link in topology.links], rel=1e-3)


def test_a_link_with_no_length_follows_the_great_circle(load):
    london, paris, pole = at(-0.1278, 51.5074), at(2.3522, 48.8566), at(77, 90)
    topology = load([london, paris, pole], [(0, 1), (0, 2), (1, 2, "km 5000")])
    assert lengths_km(topology) == [343.5, (90 - 51.5074) * KM_PER_DEGREE, 5000]
    assert "great-circle distance for 2 links" in topology.notes[0]


def test_nodes_with_no_coordinates_lie_between_their_neighbours_even_at_the_date_line(load):
    topology = load([at(178, 0), "", "", at(-179, 0), ""], [(0, 1), (1, 2), (2, 3), (3, 4)])
    assert lengths_km(topology) == [KM_PER_DEGREE] * 3 + [0]
    assert "3 nodes with no coordinates" in topology.notes[1]
    west, east = topology.nodes[0], topology.nodes[3]
    assert east.x - west.x == pytest.approx(3 * KM_PER_DEGREE, rel=1e-3)


def test_with_nothing_to_go_by_a_link_is_like_the_others(load):
    edges = [(0, 1, "km 1"), (1, 2, "km 4"), (2, 3, "km 90"), (3, 0)]
    topology = load([""] * 4, edges)
    assert topology.links[3].km == 4
    assert "assumed 4 km, the median of the others, for 1 link" in topology.notes[0]


def test_one_located_node_and_a_weight_give_no_lengths(load):
    topology = load([at(1, 1), "", ""], [(0, 1, "weight 5"), (1, 2)])
    assert lengths_km(topology) == [30, 30]
    assert "did not use 'weight'" in topology.notes[0]
    assert "assumed 30 km for 2 links" in topology.notes[1]


def test_a_delay_becomes_a_length(load):
    assert load(["", ""], [(0, 1, "delay_ms 0.25")]).links[0].km == 50


def test_nodes_that_share_a_label_get_names_of_their_own(load):
    labels = ['label "X"', 'label "X"', 'label "X (1)"', 'label ""']
    topology = load(labels, [(0, 1), (1, 2), (2, 3)])
    assert [node.name for node in topology.nodes] == ["X (0)", "X (1) (1)", "X (1)", "3"]
    assert "2 nodes that share a label" in topology.notes[0]


def test_parallel_links_are_merged_and_loops_left_out(load):
    fast = "km 5 LinkSpeedRaw 2500000000.0"
    edges = [(0, 1, "km 9 gbps 100"), (1, 0, fast), (0, 1, fast), (1, 1, "km 1"), (1, 2, "km 2")]
    topology = load([""] * 3, edges)
    assert topology.links == (Link("0", "1", 5, 5), Link("1", "2", 2))
    loops, parallel, rates = topology.notes
    assert "1 link from a node to itself" in loops and "1 pair" in parallel
    assert "1 link with no rate" in rates


def test_a_network_in_parts_keeps_every_node_and_says_so(load):
    topology = load([""] * 6, [(0, 1, "km 1"), (2, 3, "km 1"), (3, 4, "km 1")])
    assert len(topology.nodes) == 6
    assert "its 3 parts" in topology.notes[0]
    assert topology.notes[0].endswith("3 nodes: '0', '1', '5'")
