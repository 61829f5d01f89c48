"""GML, GraphML and node-link JSON. networkx writes most of the files, as an independent party."""

import json
import random

import networkx as nx
import pytest
from saved_files import saved

from detsfc import InputError, Link, Node
from detsfc.topologies import load_topology

WRITERS = {
    "gml": lambda graph: "\n".join(nx.generate_gml(graph)),
    "graphml": lambda graph: "\n".join(nx.generate_graphml(graph)),
    "json": lambda graph: json.dumps(
        {
            "directed": graph.is_directed(),
            "nodes": [{**data, "id": node} for node, data in graph.nodes.items()],
            "links": [{**data, "source": a, "target": b} for a, b, data in graph.edges(data=True)],
        }
    ),
}
NAMES = ["São Paulo", "東京", 'a "b" & <c>', "=A1", "x [1] # y", "007"]
GML = """Creator "a tool"
graph [
  node [ id 1 label "Bern" ]
  node [ id 2 label "Zürich" ]
  edge [ source 1 target 2 km 95 ]
]"""
GRAPHML = """<graphml><key id="d" for="edge" attr.name="km"/>
<graph>
<node id="Bern"/>
<node id="Zürich"/>
<edge source="Bern" target="Zürich"><data key="d">95</data></edge>
</graph></graphml>"""
JSON = """{"nodes": [{"id": "Bern"}, {"id": "Zürich"}],
"edges": [{"source": "Bern", "target": "Zürich", "km": 95}]}"""


@pytest.fixture
def load(tmp_path):
    return lambda content: load_topology(saved(tmp_path / "net.txt", content))


@pytest.mark.parametrize("form", WRITERS)
@pytest.mark.parametrize("seed", range(3))
def test_a_random_graph_comes_back_as_written(load, form, seed):
    draw = random.Random(seed)
    graph = nx.relabel_nodes(nx.gnm_random_graph(6, 11, seed), dict(enumerate(NAMES)))
    for data in graph.nodes.values():
        data.update(x=draw.uniform(-9, 9), y=draw.random() / 1e6, cores=draw.randint(0, 9))
    for data in graph.edges.values():
        data.update(km=round(draw.uniform(1, 999), 3), gbps=draw.choice([2.5, 100.0]))
    topology = load(WRITERS[form](graph))
    assert topology.nodes == tuple(Node(name, **data) for name, data in graph.nodes.items())
    assert topology.links == tuple(Link(a, b, **data) for (a, b), data in graph.edges.items())
    assert topology.notes == ()


@pytest.mark.parametrize("form", WRITERS)
def test_two_opposite_arcs_are_one_link_of_their_rate(load, form):
    graph = nx.Graph([("a", "b", {"km": 3, "gbps": 10})]).to_directed()
    topology = load(WRITERS[form](graph))
    assert topology.links == (Link("a", "b", 3, 10),)
    assert topology.notes == ("net: the graph is directed; every link is used in both directions",)


@pytest.mark.parametrize("text", [GML, GRAPHML, JSON], ids=list(WRITERS))
def test_encodings_that_a_file_marks_are_read_and_others_are_named(load, text):
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"):
        data = text.replace("\n", "\r\n").encode(encoding)
        assert load(data).links == (Link("Bern", "Zürich", 95),)
    with pytest.raises(InputError, match=r"'Z\?rich' is in a legacy code page"):
        load(text.encode("cp1252"))


def test_graphml_is_read_in_the_encoding_that_it_declares(load):
    declared = f'<?xml version="1.0" encoding="windows-1252"?>\n{GRAPHML}'
    assert load(declared.encode("cp1252")).links == (Link("Bern", "Zürich", 95),)


def test_yed_gives_labels_positions_and_defaults_but_no_groups(load):
    topology = load("""<graphml xmlns:y="urn:yed">
      <key id="k" for="edge" attr.name="km"><default>7</default></key>
      <graph><node id="g" yfiles.foldertype="group"><graph><node id="n0"><data key="shape">
        <y:ShapeNode><y:Geometry x="1" y="2"/><y:NodeLabel>Bern</y:NodeLabel></y:ShapeNode>
      </data></node></graph></node><node id="n1"/><edge source="n0" target="n1"/></graph>
    </graphml>""")
    assert topology.nodes == (Node("Bern", 1, -2), Node("n1"))
    assert topology.links == (Link("Bern", "n1", 7),)


def test_json_links_may_give_places_in_the_list_of_nodes(load):
    nodes = [{"name": "a", "pos": [1, 2]}, {"name": "b"}]
    topology = load(json.dumps({"nodes": nodes, "links": [{"source": 1, "target": 0, "km": 2}]}))
    assert (topology.nodes, topology.links) == ((Node("a", 1, 2), Node("b")), (Link("b", "a", 2),))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GML.replace("id 2", "id 1"), "line 4: the node '1' is already in line 3"),
        (GML.replace("id 2 ", ""), "line 4: id is missing"),
        (GML.replace("target 2", "target 3"), "line 5: the link's end '3' is not a node"),
        (GML.replace("95", "-95"), "line 5: km is '-95', but must be from 0"),
        (GML.replace("95", "NAN"), "line 5: km is 'NAN', which is not a number"),
        (GML.replace("95", '"1,234"'), "line 5: km is 1,234, which is ambiguous"),
        (GML.replace("95", "95 km 96"), "line 5: km is given twice"),
        (GML.replace(" 95", ""), "line 5: 'km' has no value"),
        (GML.replace("id 1", "id 1 lat 91 lon 0"), "line 3: latitude is '91', but must be"),
        (GML.replace('"Bern" ]', '"Bern"'), "line 4: this node is not directly inside the graph"),
        (GML.replace('rich"', "rich"), "line 4: a quotation mark is never closed"),
        (GML[:-1], "line 2: 'graph [' is never closed"),
        (f"{GML}\ngraph [ ]", "line 7: a second graph"),
        ("graph [ " * 99, "nested deeper"),
        ("graph [ ]", "no nodes"),
        ("graph [ node [ id 1 ] ]", "no links"),
        (GRAPHML.replace('source="Bern"', 'source="Berne"'), "line 5: the link's end 'Berne' is "
         "not a node; did you mean 'Bern'?"),
        ("\n\n" + GRAPHML.replace("</edge>", ""), "line 8: this is not valid XML (mismatched tag)"),
        (GRAPHML.replace("<graph>", "<graph><hyperedge/>"), "line 2: a hyperedge"),
        ('<!DOCTYPE g [<!ENTITY a "b">]>' + GRAPHML, "defines XML entities"),
        ("<html></html>", "this is not GraphML, as it starts with '<html>'"),
        (JSON.replace("95", "NaN"), "link 1: km is nan, which is not a number"),
        (JSON.replace("95", "true"), "link 1: km is True, which is not a number"),
        (JSON.replace("95", "9" * 400), "but must be from 0"),
        (JSON.replace("95", "95,"), "line 2: this is not valid JSON"),
        (JSON.replace("95", '95, "km": 1'), "the key 'km' is given twice"),
        (JSON.replace("edges", "egdes"), "did you mean edges by 'egdes'?"),
        (JSON.replace('{"id": "Bern"}', "1"), "node 1: expected an object"),
        (JSON.replace("{", '{"format": 2, ', 1), "reads format 1, not 2"),
        (JSON.replace("Zürich", "表示").encode("cp932"), "is in a legacy code page"),
        ('{"a":' * 100_000, "too deeply nested"),
        ("graph [" + "node [ ]" * 10_001, "limit of 10,000 nodes"),
    ],
    ids=lambda value: str(value)[-24:],
)  # fmt: skip
def test_a_bad_file_is_refused_with_its_place_and_cause(load, content, message):
    with pytest.raises(InputError, match=r"net\.txt") as refusal:
        load(content)
    assert message in str(refusal.value)


@pytest.mark.parametrize("text", [GML, GRAPHML, JSON, "a;b;km\nBern;Zürich;9,5\nBern;Chur;7\n"])
def test_a_damaged_file_gives_a_sound_network_or_a_message(load, text):
    draw, refused = random.Random(1), 0
    for _ in range(150):
        data = bytearray(text.encode())
        start = draw.randrange(len(data))
        data[start : start + draw.randrange(4)] = draw.choices(b'[]{}<>"\\\n ,-0e\xff', k=1)
        try:
            topology = load(bytes(data))
        except InputError:
            refused += 1
        else:
            names = {node.name for node in topology.nodes}
            assert all({link.a, link.b} <= names and link.km >= 0 for link in topology.links)
    assert 0 < refused < 150
