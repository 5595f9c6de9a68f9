"""The graph formats, checked against what networkx, scipy and others write."""

import datetime
import json

import networkx as nx
import openpyxl
import pyarrow as pa
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import parquet

from hgraph.errors import InputError
from tests.readers.support import advice, exactly, load, pairs, seeded


@st.composite
def graphs(draw):
    """Weighted graphs on the vertices 1 to n, some of them without edges."""
    size = draw(st.integers(2, 9))
    graph = nx.empty_graph(range(1, size + 1))
    ends = st.lists(st.integers(1, size), min_size=2, max_size=2, unique=True)
    for source, target in draw(st.lists(ends, min_size=1, max_size=15)):
        graph.add_edge(source, target, weight=draw(st.integers(2, 9)))
    return graph


def write_metis(graph, path):
    lines = [" ".join(f"{u} {graph[v][u]['weight']}" for u in graph[v]) for v in graph]
    path.write_text("\n".join(["% a comment", f"{len(graph)} {graph.size()} 001", *lines, ""]))


def write_matrix_market(graph, path):
    with path.open("wb") as file:
        scipy.io.mmwrite(file, nx.to_scipy_sparse_array(graph))


def write_json_lines(graph, path):
    edges = graph.edges(data="weight")
    lines = [json.dumps({"weight": w, "target": v, "source": u}) for u, v, w in edges]
    path.write_text("\n".join(lines))


def write_node_link(graph, path):
    path.write_text(
        json.dumps(nx.node_link_data(graph, edges="links"), indent=len(graph) % 3 or None)
    )


def write_json_array(graph, path):
    nx.to_pandas_edgelist(graph).to_json(path, orient="records")


def write_labelled_matrix(graph, path):
    nx.to_pandas_adjacency(graph, dtype=int).to_csv(path)


@pytest.mark.parametrize(
    ("write", "has_vertices", "has_weights"),
    [
        (nx.write_adjlist, True, False),
        (nx.write_edgelist, False, True),
        (nx.write_gexf, True, True),
        (nx.write_gml, True, True),
        (write_json_array, False, True),
        (write_labelled_matrix, True, True),
        (write_node_link, True, True),
        (nx.write_graphml, True, True),
        (nx.write_pajek, True, True),
        (write_json_lines, False, True),
        (write_matrix_market, True, True),
        (write_metis, True, True),
    ],
)
@settings(seeded, max_examples=30)
@given(graph=graphs())
def test_formats_are_known_by_content(tmp_path, write, has_vertices, has_weights, graph):
    write(graph, tmp_path / "misleading.csv")
    loaded = load(tmp_path / "misleading.csv")
    found = {frozenset((u, v)): record.get("weight") for u, v, record in loaded.records}
    edges = graph.edges(data="weight")
    assert found == {frozenset((u, v)): w if has_weights else None for u, v, w in edges}
    assert set(loaded.vertices) == {v for v in graph if has_vertices or graph[v]}


@pytest.mark.parametrize("write", [nx.write_gml, nx.write_graphml])
@settings(seeded, max_examples=30)
@given(words=st.lists(st.text('a é&<"[]#;漢', min_size=1), min_size=3, max_size=3, unique=True))
def test_text_in_markup(tmp_path, write, words):
    graph = nx.Graph([(*words[:2], {"note": words[2], "weight": 0.5})])
    write(graph, tmp_path / "graph")
    assert load(tmp_path / "graph").records == list(graph.edges(data=True))


SAMPLES = {
    "a.mtx": "%%MatrixMarket matrix coordinate real general\n4 4 3\n1 2 1\n2 3 .5\n3 1 2\n",
    "b.txt": "4 4 3\n1 2\n2 3\n3 1\n",
    "c.graph": "4 3\n2 3\n1 3\n1 2\n",
    "d.txt": "4 3 11 2\n1 1 2 5 3 5\n1 1 1 5 3 5\n1 1 1 5 2 5\n1 1\n",
    "e.txt": "1: 2, 3\n2: 3\n4:\n",
    "f.adjlist": "1;2;3\n2;3\n4\n",
    "g.adj": "1 2 3\n2 3\n3\n4\n",
    "h.txt": "*Vertices 4\n*Arcslist\n1 2 3\n*Edges\n2 3 1 c Blue\n",
    "i.txt": "*Network x\n*vertices 4\n*Matrix\n0 1 1 0\n0 0 1 0\n0 0 0 0\n0 0 0 0\n",
    "j.txt": "graph [ edge [ source 1 target 2 ] node [ id 1 ] node [ id 2 ] node [ id 3 ]\n"
    "# a comment\nnode [ id 4 ] edge [ source 2 target 3 ] edge [ source 3 target 1 ] ]",
    "k.txt": '<graphml><graph><node id="4"/><edge source="1" target="2"/>\n'
    '<edge source="2" target="3"/><edge source="3" target="1"/></graph></graphml>',
    "l.txt": "% sym unweighted\n% 3 4 4\n1 2\n2 3\n3 1\n4\n",
    "m.graph": "1 2\n2 3\n3 1\n4 4\n",
    "n.mtx": "1 2\n2 3\n3 1\n4 4\n",
    "u.txt": ",1,2,3,4,\n1,False,True,True,False,\n2,,,True,,\n3,,,,,\n4,,,,,\n",
    "v.txt": "*Vertices 4\n*Arcs\n1 2\n*Vector v\n*Vertices 4\n1\n2\n3\n4\n*Edges\n2 3\n3 1\n",
    "q.txt": '{"nodes": [1, 2, 3, 4],\n"edges": [[1, 2], [2, 3], [3, 1]]}\n',
    "r.txt": "A web\n*Partition p\n*Vertices 4\n1\n1\n2\n2\n*Vertices 4\n*Arcs\n1 2\n2 3\n3 1\n"
    "*Vector v\n*Vertices 4\n1\n2\n3\n4\n",
    "s.txt": '<gexf><graph><nodes><node id="4"/></nodes><edges><edge source="1" target="2"/>\n'
    '<edge source="2" target="3" type="directed"/><edge source="3" target="1"/>'
    "</edges></graph></gexf>",
    "t.txt": "id,from,to\n4,,\n,1,2\n,2,3\n,3,1\n",
    "o.txt": "[1, 2]\n[2, 3]\n[3, 1]\n[4, 4]\n",
}


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize(("ending", "encoding"), [("\n", "utf-8-sig"), (" \r", "utf-16")])
def test_a_triangle_and_a_lone_vertex(saved, name, ending, encoding):
    path = saved(SAMPLES[name].replace("\n", ending).encode(encoding), name)
    graph = load(path, encoding=encoding if encoding == "utf-16" else None)
    assert {tuple(sorted(edge)) for edge in graph.edges} - {(4, 4)} == set(pairs("1 2;1 3;2 3"))
    assert set(graph.vertices) == {1, 2, 3, 4}


@settings(seeded, max_examples=500)
@given(name=st.sampled_from(sorted(SAMPLES)), data=st.data(), skip=st.booleans())
def test_damage_is_read_or_refused_but_never_crashes(saved, name, data, skip):
    sample = SAMPLES[name]
    start = data.draw(st.integers(0, len(sample)))
    end = start + data.draw(st.integers(0, 6))
    noise = data.draw(st.text('019 \n"[]{}*<>,:-.x²\0', max_size=4))
    try:
        graph = load(saved(sample[:start] + noise + sample[end:], name), skip_bad_lines=skip)
    except InputError as error:
        assert name in str(error)
    else:
        assert all(vertex != "" for vertex in graph.vertices)


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        ("%%MatrixMarket\n3 3 2\n1 2\n", "g", "declares 2 entries but holds 1"),
        ("%%MatrixMarket\n3 3 2\n1 2\n0 1\n", "g", "line 4: .*from 1 to 3"),
        ("%%MatrixMarket matrix array real general\n1 1\n1\n", "g", "dense"),
        ("3 3\n2 3\n1\n", "g.graph", "declares 3 edges"),
        ("2 1\n2\n7\n", "g.graph", "line 3"),
        ("2 1 1\n2 5\n1\n", "g.graph", "line 3: a weight"),
        ("1 2 3 4\n2 3\n2 4\n", "g", "format='adjlist'"),
        ("*Vertices 2\n*Edges\n1 3\n", "g", "line 3"),
        ("*Vertices 2\n*Edges\n1 2\n*Vertices 2\n", "g", "second network"),
        ("graph [\nnode [ id 1 ]\nedge [ source 1 target 2 ]\n]", "g", "line 3: no node"),
        ("graph [\nnode [ id 1 ]\n", "g", "never closed"),
        ('<graphml><graph>\n<edge source="1"/></graph></graphml>', "g", "line 2: an id"),
        ('<graphml><graph>\n<node id="1"/>', "g", "XML is broken"),
        ('<?xml version="1.0"?><gexf/>', "g", "GEXF"),
        ("<!DOCTYPE html>\n<html>Not Found</html>", "g", "web page"),
        ('{"source": 1, "target": 2}\n{"source": 1\n', "g", "line 2: it is not valid JSON"),
        ('{"source": 1, "target": 2}\n{"source": 1.5, "target": 2}', "g", "line 2"),
        ('{"a": ["b", "c"], "b": ["c"]}', "g", "JSON Lines"),
        ('{\n"a": ["b", "c"], "b": ["c"]}', "g", '"links" or "edges"'),
        ('[\n {"source": 1, "target": 2},\n {"source": 1', "g", "line 3: it is not valid JSON"),
        ("[[1, 2], [2, 3], 4]", "g", "item 3"),
        ("<gexf><graph><edges><edge", "g", "XML is broken"),
        ('<!DOCTYPE gexf [<!ENTITY a "b">]><gexf>&a;</gexf>', "g", "entities are not expanded"),
        ("digraph G {\na -> b\n}", "g", "Graphviz"),
        ("version https://git-lfs.github.com/spec/v1\nsize 5\n", "g", "Git LFS"),
        (bytes(range(256)), "g", "binary"),
        (b"PAR1\x15\0\0\0\0\0\0", "g", "Parquet"),
    ],
)
def test_refusals(saved, content, name, message):
    with pytest.raises(InputError, match=message):
        load(saved(content, name))


@pytest.mark.parametrize("banner", ["% bip unweighted\n", "%%MatrixMarket\n2 3 2\n"])
def test_the_sides_of_a_bipartite_graph_stay_apart(saved, banner):
    assert load(saved(banner + "1 1\n2 1\n")).edges == pairs("L1 R1;L2 R1")


def test_konect_names_its_columns(saved):
    graph = load(saved("% asym signed\n1 2  +1 100\n2 3 -1\n"))
    assert graph.attributes == [{"weight": 1, "time": 100}, {"weight": -1}]


def test_labels_are_ids_only_if_they_differ(saved):
    network = '*Vertices 2\n1 "Ann Lee" 0.5 0.25\n2 "{}"\n*Edges\n1 2\n'
    assert load(saved(network.format("Bob"))).edges == [("Ann Lee", "Bob")]
    numbered = load(saved(network.format("Bob")), labels=False)
    assert numbered.vertices == {1: {"label": "Ann Lee", "x": 0.5, "y": 0.25}, 2: {"label": "Bob"}}
    assert load(saved(network.format("Ann Lee"))).edges == [(1, 2)]
    with pytest.raises(InputError, match="labels=True"):
        load(saved(network.format("Ann Lee")), labels=True)


def test_graphml_defaults_and_declared_encoding(saved):
    document = """<?xml version="1.0" encoding="windows-1251"?><graphml>
        <key id="k" for="node" attr.name="ok" attr.type="boolean"><default>true</default></key>
        <key id="y" for="node" yfiles.type="nodegraphics"/>
        <graph><node id="Я"><data key="y"><shape><node/></shape></data></node>
        <node id="b"><data key="k">0</data></node></graph></graphml>"""
    assert load(saved(document.encode("cp1251"))).vertices == {
        "Я": {"ok": True},
        "b": {"ok": False},
    }


def test_json_and_parquet_keep_their_types(saved, tmp_path):
    rows = [{"src": "1", "dst": "2", "zip": "5", "tags": ["a"], "big": 2**60, "gap": None}]
    parquet.write_table(pa.Table.from_pylist(rows), tmp_path / "table")
    for path in (saved(json.dumps(rows[0])), tmp_path / "table"):
        assert load(path).records == [("1", "2", {"zip": "5", "tags": ["a"], "big": 2**60})]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_excel(tmp_path):
    day = datetime.date(2024, 1, 31)
    links = [["Our club"], [], ["Day", "Source", "Target", "Zip"], [day, 1.0, "2", "5"]]
    path = workbook(tmp_path / "book.csv", people=[["id", "age"], [3, 1.5]], ties=links)
    graph = load(path, vertices=path)
    assert exactly(graph.records) == exactly([(1, 2, {"Day": day, "Zip": "5"})])
    assert graph.vertices[3] == {"age": 1.5}


def test_excel_refusals(tmp_path):
    path = workbook(tmp_path / "book.xlsx", one=[[1, 2]], two=[[3, 4], [4, 4.5]])
    assert advice(path, "the sheets") == [{"sheet": "one"}]
    assert load(path, sheet="ONE").edges == [(1, 2)]
    with pytest.raises(InputError, match=r"row 2: the id 4\.5"):
        load(path, sheet="two")


def test_a_sheet_that_may_go_on_with_the_table_is_never_skipped(tmp_path):
    first = [["from", "to", "n"], ["a", "b", 1]]
    path = workbook(tmp_path / "book.xlsx", notes=[["Made by", "Ann"]], march=first)
    assert load(path).edges == [("a", "b")]
    path = workbook(tmp_path / "book.xlsx", march=first, april=[["b", "c", 2]])
    assert advice(path, "the sheets") == [{"sheet": "march"}]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,200.00", "750", 15], [1200.0, 750, 15]),
        (["1.200,00", "2.000", 2.125], [1200.0, 2000, 2.125]),
        (["1.10", "007", "5"], ["1.10", "007", "5"]),
    ],
)
def test_numbers_that_a_spreadsheet_left_as_text(tmp_path, cells, values):
    path = workbook(
        tmp_path / "book.xlsx", pay=[["from", "to", "x"], *(["a", "b", c] for c in cells)]
    )
    assert exactly([record["x"] for record in load(path).attributes]) == exactly(values)


def test_a_matrix_in_a_sheet(tmp_path):
    path = workbook(tmp_path / "m.xlsx", ties=[[None, "a", "b"], ["a", None, 2.5], ["b", 0, 0]])
    assert load(path).records == [("a", "b", {"weight": 2.5})]


@pytest.mark.parametrize(
    "document",
    [
        {"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 0, "target": 1}]},
        {"nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": 0, "target": 1}]},
        {"nodes": [], "edges": [{"from": "a", "to": "b"}]},
        {"elements": {"edges": [{"data": {"source": "a", "target": "b"}}]}},
        {"nodes": [{"key": "a"}, {"key": "b"}], "edges": [{"source": "a", "target": "b"}]},
        [["target", "source"], ["b", "a"]],
        [{"data": {"id": "a"}}, {"data": {"source": "a", "target": "b"}}],
        {"count": 1, "results": [{"src": "a", "dst": "b"}]},
    ],
)
def test_json_documents(saved, document):
    graph = load(saved(json.dumps(document, indent=1)))
    assert graph.edges == [("a", "b")] and set(graph.vertices) == {"a", "b"}


def test_gexf_keeps_direction_parallel_edges_and_defaults(saved):
    document = """<gexf xmlns="http://gexf.net/1.3"><graph timeformat="dateTime">
        <attributes class="node"><attribute id="0" title="ok" type="boolean">
        <default>true</default></attribute></attributes>
        <nodes><node id="a" label="Ann"/><node id="b"><spells><spell start="2024"/></spells></node>
        </nodes><edges>
        <edge id="0" source="b" target="a" start="2024-01-31T10:00:00"/>
        <edge id="1" source="b" target="a" weight="2"/></edges></graph></gexf>"""
    graph = load(saved(document))
    assert graph.records == [
        ("b", "a", {"start": "2024-01-31T10:00:00"}),
        ("b", "a", {"weight": 2}),
    ]
    assert graph.vertices == {
        "a": {"ok": True, "label": "Ann"},
        "b": {"ok": True, "spells": [["2024", ""]]},
    }


def test_the_label_that_yed_draws(saved):
    document = """<graphml><key id="y" yfiles.type="g"/><graph><node id="n"><data key="y">
        <y:ShapeNode><y:NodeLabel> Ann <y:LabelModel/></y:NodeLabel></y:ShapeNode>
        </data></node></graph></graphml>"""
    assert load(saved(document)).vertices == {"n": {"label": "Ann"}}


def test_one_json_line_is_an_edge_whatever_else_it_holds(saved):
    assert load(saved('{"source": 1, "target": 2, "links": [[5, 6]]}\n')).edges == [(1, 2)]
