"""Edge lists and CSV as people save them."""

import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hgraph.errors import InputError
from hgraph.readers import Options, files, read
from hgraph.readers.formats import delimited
from tests.readers.support import advice, exactly, load, pairs, seeded

NUMBERS = pairs("1 2;2 3;3 1")
LETTERS = pairs("a b;b c;c a")


@pytest.mark.parametrize(
    ("content", "edges", "lone"),
    [
        ("0 1;1 2;2 0;0 0", pairs("0 1;1 2;2 0;0 0"), []),
        ("0 1;0 1;1 0;1 2;2 0", pairs("0 1;0 1;1 0;1 2;2 0"), []),
        ("a b;b c;c a;x y;y z;z x;c p;p q", pairs("a b;b c;c a;x y;y z;z x;c p;p q"), []),
        ("a b;c", [("a", "b")], ["c"]),
        ("c;a b", [("a", "b")], ["c"]),
        ("1 2;3", [(1, 2)], [3]),
        ("3;1 2", [(1, 2)], [3]),
        ("a,b;c,", [("a", "b")], ["c"]),
        ("a", [], ["a"]),
        (
            "# Nodes: 5 Edges: 3;# FromNodeId ToNodeId;101 102;121 104;101 165",
            pairs("101 102;121 104;101 165"),
            [],
        ),
        ("\ufeffSource,Target;a,b;b,c;c,a", LETTERS, []),
        ("01 1;1 001;001 01", [("01", "1"), ("1", "001"), ("001", "01")], []),
        ("1 999999999999", [(1, 999999999999)], []),
        ("u v;v w", pairs("u v;v w"), []),
        ("p q;x y", pairs("p q;x y"), []),
        ("user1 item1;user2 item2", pairs("user1 item1;user2 item2"), []),
        ("node1 node2;node3 node4", pairs("node1 node2;node3 node4"), []),
        ("source a;a target", pairs("source a;a target"), []),
        ("x y;1 2;2 x", [("x", "y"), ("1", "2"), ("2", "x")], []),
        ("C# F#;F# a#b", pairs("C# F#;F# a#b"), []),
        ("New York\tLos Angeles", [("New York", "Los Angeles")], []),
        ('"New York" Boston;Boston Rome', [("New York", "Boston"), ("Boston", "Rome")], []),
        ('5" nail,O"Neil', [('5" nail', 'O"Neil')], []),
        ("1 Main St,Elm Ct;Elm Ct,3 Oak St", [("1 Main St", "Elm Ct"), ("Elm Ct", "3 Oak St")], []),
        ("1 2 5;2 3 7;3 1 2", NUMBERS, []),
        ("", [], []),
        ("source,target", [], []),
    ],
)
def test_small_inputs(saved, content, edges, lone):
    graph = load(saved(content.replace(";", "\n")))
    assert graph.edges == edges
    assert set(graph.vertices) == {end for edge in edges for end in edge} | set(lone)


@pytest.mark.parametrize(
    "content",
    [
        "1\t2\n2 3\n  3   1  \n",
        "1 2\r2 3\r\n\r\n3 1",
        "1 2\r\r\n2 3\r\r\n3 1\r\r\n\x1a",
        '% top\n1 2\n  # middle, with "a quote\n2 3\n   \n3 1\n# end',
        "1, 2\n2 , 3\n 3,1 \n",
        '"1","2"\n"2", "3"\n3,"1"\n',
        "1|2\n2|3\n3|1\n",
        "// a note\n1 2\n2 3\n3 1\n",
        "1 -> 2\n2 -> 3\n3 -> 1\n",
        "1,2,\n2,3,\n3,1,\n,,\n",
        ",1,2\n,2,3\n,3,1\n",
        "1 2\t0.5\n2 3\t1\n3 1\t2\n",
        "1 2 0,5\n2 3 1,5\n3 1 2\n",
        "1 2 {}\n2 3 {'weight': 2, 'a b': 'c'}\n3 1 {}\n",
        "```text\n1 2\n2 3\n3 1\n```\n",
        "left right\n1 2\n2 3\n3 1\n",
        "Friends of the club\n\n1 2\n2 3\n3 1\n",
        "Friends\n1,2\n2,3\n3,1\n",
        "Friends, 2024\nExported by Ann\n\nSOURCE,TARGET\n1,2\n2,3\n3,1\n",
        "Friends,,\n,,\nwho,whom,w\n1,2,1\n2,3,1\n3,1,1\n",
        ",Ends,\nwho,whom,w\n1,2,1\n2,3,1\n3,1,1\n",
        "Ends,,Sums\nwho,whom,w\n1,2,1\n2,3,1\n3,1,1\n",
        "sep=;\nsource;target\n1;2\n2;3\n3;1\n",
        "Id,Type,Target ,Source\n0,x,2,1\n1,x,3,2\n2,x,1,3\n",
        "weight,from_id,to_id\n9,1,2\n9,2,3\n9,3,1\n",
        "w,node_1,node_2\n9,1,2\n9,2,3\n9,3,1\n",
        "time,who,whom\n9,1,2\n9,2,3\n9,3,1\n",
        "id,who,whom\n0,1,2\n1,2,3\n2,3,1\n",
        "id,boss,since\n1,2,2001\n2,3,2002\n3,1,2003\n",
        ",0,1\n0,1,2\n1,2,3\n2,3,1\n",
        '"V1" "V2"\n"1" 1 2\n"2" 2 3\n"3" 3 1\n',
        '"from" "to"\n"1" 1 2\n"2" 2 3\n"3" 3 1\n',
        ":TYPE,:START_ID(P),since:int,:END_ID(P)\nK,1,5,2\nK,2,5,3\nK,3,5,1\n",
        "# time src dst\n7 1 2\n8 2 3\n9 3 1\n",
        "2024-01-01,1,2\n2024-01-02,2,3\n2024-01-03,3,1\n",
        "source,target\n1,2\n\ufeffsource,target\n2,3\n3,1\n",
    ],
)
def test_a_triangle_of_numbers(saved, content):
    graph = load(saved(content))
    assert graph.edges == NUMBERS
    assert len(graph.vertices) == 3


@pytest.mark.parametrize(
    "content",
    [
        "a;b;1,5\nb;c;2\nc;a;0,25\n",
        "a,b,x;y\nb,c,x;z\nc,a,y;z\n",
        "a b 0,5\nb c 1,5\nc a 2,5\n",
        "a,b,n/a\nb,c,1\nc,a,2\n",
        "who,whom,weight\na,b,1\nb,c,1\nc,a,1\n",
        "who,whom,type\na,b,x\nb,c,x\nc,a,x\n",
        "Title\nname,friend\na,b\nb,c\nc,a\n",
        "user_id,pal_id\na,b\nb,c\nc,a\n",
        "node1,node2\na,b\nb,c\nc,a\n",
        "Person A,Person B\na,b\nb,c\nc,a\n",
        "0,a,b\n1,b,c\n2,c,a\n",
        "a knows b\nb knows c\nc likes a\n",
        "A title, with a comma\nFrom\tTo\na\tb\nb\tc\nc\ta\n",
    ],
)
def test_a_triangle_of_letters(saved, content):
    assert load(saved(content)).edges == LETTERS


@pytest.mark.parametrize(
    ("content", "options", "edges"),
    [
        ("u v\nx y\n", {"header": False}, pairs("u v;x y")),
        ("u,v\na,b\nb,c\n", {"header": True}, pairs("a b;b c")),
        ("poet,poem\nann,dawn\nbo,dusk\n", {"header": True}, pairs("ann dawn;bo dusk")),
        ("ann,bo\ncy,dee\n", {"header": False}, pairs("ann bo;cy dee")),
        ("Friends,2024\nwho,whom\n1,2\n2,3\n3,1\n", {"skip_lines": 1}, NUMBERS),
        ("1 Main St,2 Elm St\n", {"delimiter": ","}, [("1 Main St", "2 Elm St")]),
        ("a b x,y\nb c y,z\n", {"delimiter": " "}, pairs("a b;b c")),
        (
            "Li, A;Wu, B\nWu, B;Li, A\n",
            {"delimiter": ";"},
            [("Li, A", "Wu, B"), ("Wu, B", "Li, A")],
        ),
    ],
)
def test_an_open_layout_stops_with_the_option_that_settles_it(saved, content, options, edges):
    path = saved(content)
    assert options in advice(path, "may be a|could be separated")
    assert load(path, **options).edges == edges


def test_utf8_may_have_a_mark(saved):
    assert load(saved("Source;Target\r\nZoë;Müller\r\n".encode("utf-8-sig"))).edges == [
        ("Zoë", "Müller")
    ]


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("content", ["Source;Target\r\nZoë;Müller\r\n", '[\n["Zoë", "Müller"]]'])
def test_any_other_encoding_needs_its_name(saved, encoding, content):
    path = saved(content.encode(encoding))
    assert advice(path, "not UTF-8") == [{"encoding": encoding}]
    assert load(path, encoding=encoding).edges == [("Zoë", "Müller")]


def test_a_code_page_is_never_guessed(saved):
    path = saved("from,to\nŁukasz,Paweł\n".encode("cp1250"))
    with pytest.raises(InputError, match=r"line 2: .*cp1250"):
        load(path)
    assert load(path, encoding="cp1250").edges == [("Łukasz", "Paweł")]


@pytest.mark.parametrize(
    "odd", ["007", "-0", "+1", "0x1F", "1.5", "1e-3", "1_0", "٣", "-01", str(2**63), "1" * 22]
)
def test_only_canonical_integers_are_integers(saved, odd):
    graph = load(saved(f"1 2\n2 {odd}\n"))
    assert graph.edges == [("1", "2"), ("2", odd)]
    assert "not a plain integer" in graph.notes
    with pytest.raises(InputError, match="line 2"):
        load(saved(f"1 2\n2 {odd}\n"), id_type="int")


def test_id_types(saved):
    path = saved(f"0 -1\n{2**63 - 1} {-(2**63)}\n")
    assert load(path).edges == [(0, -1), (2**63 - 1, -(2**63))]
    assert load(path, id_type="text").edges[0] == ("0", "-1")


def test_a_value_has_its_own_type(saved):
    cells = {"5": 5, "5.0": 5.0, "-1e-3": -0.001, "+1": 1, "TRUE": True, "": None, "NaN": None}
    cells |= {word: word for word in ("007", "+4712345678", "12E345", "2024-01-31", "1" * 22)}
    graph = load(saved("source,target,x\n" + "".join(f"1,2,{cell}\n" for cell in cells)))
    assert exactly([record.get("x") for record in graph.attributes]) == exactly([*cells.values()])


@pytest.mark.parametrize(
    ("delimiter", "cells", "values"),
    [
        (";", ["1,5", "1.234,5", "1.234"], [1.5, 1234.5, 1234]),
        (";", ["1.5", "1,234.5", "1,234"], [1.5, 1234.5, 1234]),
        (";", ["0,125", "1,250"], [0.125, 1.25]),
        ("\t", ["1\xa0234,5", "2"], [1234.5, 2]),
        ("\t", ["1.234", "2"], [1.234, 2]),
        (",", ['"1,200"', "12.5"], [1200, 12.5]),
        (";", ["10.0.0.1", "192.168.100.200", "10.0.0.2"], None),
        (";", ["see", "below", "1,200"], None),
        (";", ["7"] * 1500 + ["1,5", "2.5"], [7] * 1500 + [1.5, 2.5]),
    ],
)
def test_the_decimal_mark_that_alone_fits_a_column(saved, delimiter, cells, values):
    rows = [("from", "to", "x"), *(("a", "b", cell) for cell in cells)]
    graph = load(saved("".join(delimiter.join(row) + "\n" for row in rows)))
    assert exactly([record["x"] for record in graph.attributes]) == exactly(values or cells)


def test_another_column_can_show_the_decimal_mark(saved):
    graph = load(saved("from;to;amount;fee\na;b;1.200;0,5\n"))
    assert graph.attributes == [{"amount": 1200, "fee": 0.5}]


@pytest.mark.parametrize(
    ("rows", "values"),
    [
        ("a;b;1.200\n", [1.2, 1200]),
        ("a;b;1,200\n", [1200, 1.2]),
        ("a;b;7\n" * 1500 + "a;b;1.200\n", [1.2, 1200]),
    ],
    ids=["point", "comma", "late"],
)
def test_a_number_with_two_readings_stops_the_load(saved, rows, values):
    path = saved(f"from;to;x\n{rows}")
    offered = advice(path, "nothing shows whether", skip_bad_lines=True)
    assert [load(path, **options).attributes[-1]["x"] for options in offered] == values
    assert load(path, attributes=False).edges[-1] == ("a", "b")


def test_column_names(saved):
    graph = load(saved("source,target,w,w,,zip:string,x:IGNORE\n1,2,3,4,5,6,7\n"))
    assert graph.attributes == [{"w": 3, "w_4": 4, "column5": 5, "zip": "6"}]
    assert load(saved("1 2 3"), attributes=False).attributes == [{}]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("9,1,2", {"source": 2, "target": "3"}),
        ("9,1,2", {"columns": "w,source,target"}),
        ("x,y,z\n9,1,2", {"columns": ["w", "source", "target"]}),
        ("w,Ego,Alter\n9,1,2", {"source": "ego", "target": "ALTER"}),
        ("to,who\n2,1", {"source": "who"}),
        ("0,1\n1,2", {"header": True}),
        ("5 1\n1 2", {"skip_lines": 1}),
        ("1:2", {"delimiter": ":"}),
        ("c note\np edge 2 1\ne 1 2", {"comments": "cp", "source": 2, "target": 3}),
        ("! note\n1 2", {"comments": "!"}),
    ],
)
def test_options_settle_the_layout(saved, content, options):
    assert load(saved(content), **options).edges == [(1, 2)]


def test_no_header_and_no_comments(saved):
    assert load(saved("from,to\na,b"), header=False).edges == pairs("from to;a b")
    tags = saved("source,target\n#a,b\nb,c\n#c,d\n")
    offered = advice(tags, "line 2: '#a,b' may be a row")
    assert [load(tags, **options).edges for options in offered] == [
        pairs("#a b;b c;#c d"),
        pairs("b c"),
    ]
    assert load(saved("source,target\n#1,2\n2,3\n")).edges == [(2, 3)]


def test_a_row_may_lack_its_last_columns_unless_the_file_ends_there(saved):
    assert load(saved("from,to,n\na,b\nb,c,1")).attributes == [{}, {"n": 1}]
    path = saved("from,to,day,n\na,b,2024-03-01,1\nb,c,2024-0")
    (options,) = advice(path, "line 3: .*cut short")
    assert load(path, **options).edges == [("a", "b")]


@pytest.mark.parametrize("before", [1, 3000])
def test_a_last_row_of_sums_is_no_edge(saved, monkeypatch, before):
    monkeypatch.setattr(files, "CHUNK_BYTES", 4096)
    path = saved("from,to,n\nTotal,a,1\n" + "a,b,1\n" * before + "Total,all,2\n")
    keep, drop = advice(path, f"line {before + 3}: .*may be a sum")
    assert load(path, **drop).edges == [("Total", "a")] + [("a", "b")] * before
    assert load(path, **keep).edges[-1] == ("Total", "all")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("a pp b\nc pp d\n", {}, "source=1, target=3"),
        ("1:2\n2:3\n", {}, "`delimiter`"),
        ("(1, 2)\n(2, 3)\n", {}, "tuples"),
        ("c note\np edge 2 1\ne 1 2\n", {}, "DIMACS"),
        ("My friends\nAnn,Bob\nBob,Cy\n", {}, "skip_lines=1"),
        ("1 2\n2\t3\t4\n3\t2\t9\n", {}, "line [12]: expected"),
        ("a\tb\nb\tc\nNew York\n", {}, "line 3"),
        (",a,b,c\nx,0,1,1\ny,1,0,0\nz,1,1,0\nw,0,0,1\n", {}, "may be a matrix"),
        ("1,2", {"sides": "user"}, "sides="),
        ("1,2,3", {"time_format": {"3": "%d"}}, "a pattern with a year"),
        ("1,2,3", {"time_format": "ms"}, "a column and its format"),
        (
            "from,to,sent\n1,2,3",
            {"time_format": {"when": "s"}},
            "'when'; the attributes are 'sent'",
        ),
        ("from,to,t\n1,2,3\n1,2,soon", {"time_format": {"t": "s"}}, "line 3: 't' holds 'soon'"),
        ("1 2\n1.23457E+11 2\n", {"id_type": "int"}, "line 2: .*lost digits"),
        ("Id,Label\na,Ann\n", {}, "`vertices`"),
        (":START_ID(P),:END_ID(M)\n1,1\n", {}, "under both"),
        ("a,b\n1,2", {"source": "c", "target": "b"}, "`source='c'` is not one of its columns"),
        ("1,2", {"source": 1, "target": 3}, "`target=3` is not"),
        ("1,2", {"source": 1, "target": 1}, "the same column"),
        ("1,2,3", {"source": 3}, "both `source` and `target`"),
        ("1,2", {"columns": "source,target,w"}, "`columns` names 3"),
        ("1,2", {"format": "dot"}, "`format`"),
        ("1,2", {"encoding": "hex"}, "encoding="),
        ("1,2", {"id": "x"}, "`vertices`"),
    ],
)
def test_a_refusal_names_its_cause(saved, content, options, message):
    with pytest.raises(InputError, match=message):
        load(saved(content), **options)


@pytest.mark.parametrize(
    ("delimiter", "bad"),
    [
        (" ", "1 2 3"),
        (" ", "oops"),
        (" ", "this is not an edge"),
        (",", "1 2"),
        (",", ",2"),
        (",", "1,2,3"),
        (",", '1,"2'),
        (",", '"1"x,2'),
        (",", "1,a\0b"),
        (",", "1," + "é" * 128),
    ],
)
@pytest.mark.parametrize("before", [3, 3000])
def test_a_bad_line_has_its_number(saved, monkeypatch, delimiter, bad, before):
    monkeypatch.setattr(files, "CHUNK_BYTES", 4096)
    good = "".join(f"{n}{delimiter}{n + 1}\r\n" for n in range(before))
    path = saved(f"# top\r\n{good}\r\n{bad}\r\n7{delimiter}8\r\n")
    with pytest.raises(InputError, match=f"graph.txt, line {before + 3}: .*skip_bad_lines"):
        load(path)
    graph = load(path, skip_bad_lines=True)
    assert graph.edges == [(n, n + 1) for n in range(before)] + [(7, 8)]
    assert f"skipped 1 bad line, first line {before + 3}" in graph.notes


def test_lines_are_counted_inside_quotes(saved):
    with pytest.raises(InputError, match="line 5"):
        load(saved('source,target,t\n1,2,"a\n#b\nc"\n1,2,3,4\n'))


@pytest.mark.parametrize(
    ("content", "options", "vertices"),
    [
        ("Name,ID\nAnn,1\n", {}, {1: {"Name": "Ann"}}),
        ("who,age\nAnn,31\n", {}, {"Ann": {"age": 31}}),
        ("a,key\nx,k\n", {"id": "KEY"}, {"k": {"a": "x"}}),
        ("1 5\n2 6\n", {}, {1: {"column2": 5}, 2: {"column2": 6}}),
        ("rose\nname\nthorn\n", {}, {"rose": {}, "name": {}, "thorn": {}}),
        ("Rome\nNew York\n", {}, {"Rome": {}, "New York": {}}),
        ("name,pid:ID,:LABEL\nAnn,p1,P\n", {}, {"p1": {"name": "Ann", "label": "P"}}),
        (
            "1,Ann,node\n2,Bob,hub\n",
            {},
            {1: {"column2": "Ann", "column3": "node"}, 2: {"column2": "Bob", "column3": "hub"}},
        ),
    ],
)
def test_vertex_tables(saved, content, options, vertices):
    assert load(None, vertices=saved(content), **options).vertices == vertices


@pytest.mark.parametrize(
    "row", ["{} {}", "{}\t{}\r", " {}   {} ", "{}, {}", '"v{}","a ""{}"""', "{} {} 0.5"]
)
def test_clean_files_are_never_read_line_by_line(saved, monkeypatch, row):
    monkeypatch.setattr(delimited.TextTable, "row", None)
    path = saved("# top\n" + "".join(row.format(n, n + 1) + "\n" for n in range(2000)))
    assert sum(len(block.sources) for block in read(path, Options())) == 2000


cell = st.text(' ab1,;"\t\n\r#é', max_size=6)
name = cell.filter(lambda word: word.strip(" \t") and word.strip() != "1").map("v".__add__)


@seeded
@given(
    rows=st.lists(st.tuples(name, name, cell.map("t".__add__)), min_size=1, max_size=12),
    delimiter=st.sampled_from(",;\t|"),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-16"]),
    chunk=st.integers(1, 80),
)
def test_what_the_csv_module_writes(saved, monkeypatch, rows, delimiter, ending, encoding, chunk):
    monkeypatch.setattr(files, "CHUNK_BYTES", chunk)
    file = io.StringIO()
    writer = csv.writer(file, delimiter=delimiter, lineterminator=ending, quoting=csv.QUOTE_ALL)
    writer.writerows([("source", "target", "note"), *rows])
    graph = load(saved(file.getvalue().encode(encoding)), encoding=encoding, id_type="text")
    assert graph.records == [(source, target, {"note": note}) for source, target, note in rows]


@seeded
@given(
    edges=st.lists(st.tuples(st.integers(-5, 50), st.integers(0, 2**63 - 1)), min_size=1),
    random=st.randoms(use_true_random=False),
    chunk=st.integers(8, 200),
)
def test_untidy_edge_lists(saved, monkeypatch, edges, random, chunk):
    monkeypatch.setattr(files, "CHUNK_BYTES", chunk)
    parts = (["", "", " ", "# c\n", "\n"], [" ", "\t", "  ", " \t"], ["\n", "\r\n", " \n", "\r"])
    lines = ["{2}{0}{3}{1}{4}".format(*edge, *map(random.choice, parts)) for edge in edges]
    assert load(saved("".join(lines))).edges == edges


@settings(seeded, max_examples=300)
@given(body=st.text(' \t,"\n\r#a10', max_size=30), delimiter=st.sampled_from(", \t"))
def test_pyarrow_and_the_line_reader_agree(saved, monkeypatch, body, delimiter):
    path = saved(delimiter.join(["source", "target", "w\nx", "y", "z\n"]) + body)
    options = {"delimiter": delimiter, "skip_bad_lines": True, "id_type": "text"}
    options |= {"comments": "#", "decimal": "."}
    fast = load(path, **options)
    with monkeypatch.context() as patch:
        patch.setattr(delimited.TextTable, "_columns", lambda *_: None)
        assert load(path, **options) == fast


@seeded
@given(
    notes=st.lists(st.text('a,"\\\n', max_size=6), min_size=1, max_size=8),
    before=st.sampled_from([0, 2000]),
    chunk=st.integers(40, 400),
)
def test_quotes_escaped_as_spark_does(saved, monkeypatch, notes, before, chunk):
    monkeypatch.setattr(files, "CHUNK_BYTES", chunk + 4 * before)
    notes = ["plain"] * before + ['say "hi", then', *(f"t{note}" for note in notes)]
    spelt = (note.replace("\\", "\\\\").replace('"', '\\"') for note in notes)
    path = saved("src,dst,note\n" + "".join(f'a,b,"{note}"\n' for note in spelt))
    assert [record["note"] for record in load(path).attributes] == notes


def test_a_backslash_before_a_closing_quote_is_no_escape(saved):
    graph = load(saved('src,dst,path\na,b,"C:\\x\\"\nb,c,"\\\\y\\"\n'))
    assert [record["path"] for record in graph.attributes] == ["C:\\x\\", "\\\\y\\"]


def test_one_table_of_vertices_and_edges(saved):
    people = "".join(f"{n},:P,n{n},,,\n" for n in range(1500))
    graph = load(saved(f"_id,_labels,name,_start,_end,_type\n{people},,,1,2,K\n"))
    assert graph.records == [(1, 2, {"_type": "K"})]
    assert len(graph.vertices) == 1500 and graph.vertices[7] == {"_labels": ":P", "name": "n7"}
    with pytest.raises(InputError, match="line 3"):
        load(saved("id,source,target\n70,1,2\n71,,\n"))


@pytest.mark.parametrize(
    "header", ["#node1\tnode2\tscore", "# u v score", "#user\titem\tscore", "% from\tto\tscore"]
)
def test_a_header_in_a_comment(saved, header):
    assert load(saved(f"# made today\n{header}\na\tb\t0.5\n")).attributes == [{"score": 0.5}]
    assert load(saved("#just some words\na b 0.5\n")).attributes == [{"column3": 0.5}]


@pytest.mark.parametrize("note", ["re: lunch", '"see\n*Vertices 3"'])
def test_a_cell_does_not_make_a_table_another_format(saved, note):
    assert load(saved(f"source,target,re: x\na,b,{note}\n")).edges == [("a", "b")]
