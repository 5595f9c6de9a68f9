"""The ends of a table are chosen by the rules, or the reading stops."""

import json
import random
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

from hgraph.errors import InputError
from hgraph.readers import names
from tests.readers.exports import export
from tests.readers.support import advice, load, pairs


def as_text(edges):
    return [(str(u), str(v)) for u, v in edges]


@pytest.mark.parametrize(
    ("header", "ends"),
    [
        ("step,type,nameOrig,oldbalanceOrig,nameDest,oldbalanceDest", (2, 4)),
        ("Timestamp,From Bank,Account,To Bank,Account", (2, 4)),
        ("Timestamp,From Bank,Account,To Bank,Account.1", (2, 4)),
        ("Timestamp,From Bank,Account2,To Bank,Account4", (2, 4)),
        ("tran_id,orig_acct,bene_acct", (1, 2)),
        ("id,qid1,qid2,is_duplicate", (1, 2)),
        ("VendorID,passenger_count,PULocationID,DOLocationID", (2, 3)),
        ("from_bank_id,to_bank_id,from_iban,to_iban", (2, 3)),
        ("from_bank,to_bank,amount", (0, 1)),
        ("to_city,from_city,airline", (1, 0)),
        ("SOURCE_FORUM,TARGET_FORUM,POST_ID", (0, 1)),
        ("TX_ID,SENDER_ACCOUNT_ID,RECEIVER_ACCOUNT_ID", (1, 2)),
        ("n,payee_id,payer_id", (2, 1)),
        ("n,sender_id,receiver_account", (1, 2)),
        ("creationDate,Person1Id,Person2Id", (1, 2)),
        ("creationDate,Person.id,Person.id", (1, 2)),
        ("~id,~start_node_id,~end_node_id", (1, 2)),
        ("~id,~label,~from,~to", (2, 3)),
        ("trip,start_time,end_time,start_station_id,end_station_id", (3, 4)),
        ("Source Port,Destination Port,Source IP,Destination IP", (2, 3)),
        (",Unnamed: 0,i,j", (2, 3)),
        ("key,user_x,user_y", (1, 2)),
        ("source_id,target_id,source,target", (2, 3)),
    ],
)
def test_a_pair_of_names(saved, header, ends):
    width = header.count(",") + 1
    rows = [[100 * row + at for at in range(width)] for row in range(3)]
    path = saved(header + "".join("\n" + ",".join(map(str, row)) for row in rows))
    expected = [(row[ends[0]], row[ends[1]]) for row in rows]
    assert load(path).edges == load(pd.DataFrame(rows, columns=header.split(","))).edges == expected


@pytest.mark.parametrize(
    "content",
    [
        "person,friend,from,to;a,b,2020-01-01,2021-01-01;b,c,2020-01-02,2021-01-02",
        "name,friend,address1,address2;a,b,x,y;b,c,z,w",
        "who,whom,start,end;a,b,1,2;b,c,2,3",
        "tx_id,customer,merchant;t1,a,b;t2,b,c",
        "t1,a,b;t2,b,c",
        "author,mention,from_lang,to_lang;a,b,en,de;b,c,de,en",
        "review_id,user_id,business_id,useful;r1,a,b,0;r2,b,c,0",
        "1709251200,a,b;1709251201,b,c",
        "3/13/2023,0.5,a,b;3/14/2023,1.5,b,c",
        "bank,a,b;bank,b,c",
        "0,1;a,b;b,c",
        "level_0,level_1,corr;a,b,0.5;b,c,0.25",
        "# u -> v;a b 10;b c 20",
        "# weighted parent child;a b 0.5;b c 1.5",
        "# columns: source target;a b 10;b c 20",
        "#Interaction ID,Gene Interactor A,Gene Interactor B;1,a,b;2,b,c",
    ],
)
def test_columns_that_are_no_ends(saved, content):
    assert load(saved(content.replace(";", "\n"))).edges == pairs("a b;b c")


def test_ids_that_look_like_fractions(saved):
    assert load(saved("1.1 1.2 0.5\n1.2 2.1 0.7\n")).edges == [("1.1", "1.2"), ("1.2", "2.1")]


def test_a_stop_shows_the_columns_and_an_option(saved):
    path = saved("day,a,b,c\n2024-01-01,pp,qq,rr\n2024-01-02,ss,tt,uu\n")
    with pytest.raises(InputError) as caught:
        load(path)
    first, *columns = str(caught.value).splitlines()
    assert "`source='b', target='c'`" in first and "--" not in first
    assert [line.split() for line in columns][1] == ["2", "'a'", "'pp',", "'ss'"]


def test_the_words_of_a_review_are_no_ends(saved):
    reviews = [
        {"rating": 5, "title": f"Good {n}", "text": f"I like {n}", "asin": f"P{n % 2}"}
        | {"parent_asin": f"P{n % 2}", "user_id": f"U{n // 2}", "helpful_vote": 0}
        for n in range(4)
    ]
    path = saved("\n".join(map(json.dumps, reviews)))
    (options,) = advice(path, "named like a vertex")
    assert load(path, **options).edges == pairs("U0 P0;U0 P1;U1 P0;U1 P1")


@pytest.mark.parametrize(
    ("content", "edges"),
    [
        ("1,1,2;2,2,3;3,3,1;4,3,4", "1 2;2 3;3 1;3 4"),
        ("0,1,2;1,1,3;2,1,4", "1 2;1 3;1 4"),
        ("1,1,7;2,1,8;3,2,7", "1 7;1 8;2 7"),
        ("101,1,2;102,1,3;103,2,3", "1 2;1 3;2 3"),
        ("0,1,7,8;1,2,8,9;2,3,9,6;3,4,6,7", "7 8;8 9;9 6;6 7"),
    ],
)
def test_a_row_number_before_small_ids_stops_the_load(saved, content, edges):
    path = saved(content.replace(";", "\n"))
    (options,) = advice(path, "may only number the rows")
    assert load(path, **options).edges == pairs(edges)


@pytest.mark.parametrize("content", ["1 2 3;2 3 1;3 1 2", "a,b,w;1,2,4;2,3,1;3,1,2"])
def test_a_ring_with_whole_weights_is_no_numbered_table(saved, content):
    assert load(saved(content.replace(";", "\n"))).edges == pairs("1 2;2 3;3 1")


@pytest.mark.parametrize(
    ("content", "edges"),
    [
        ("word1,word2;a,b;b,c", "a b;b c"),
        ("word1,word2;word3,word4", "word1 word2;word3 word4"),
        ("a@x.org,b@x.org;c@x.org,d@x.org", "a@x.org b@x.org;c@x.org d@x.org"),
    ],
)
def test_numbered_names_are_a_header_unless_they_are_like_the_ids(saved, content, edges):
    assert load(saved(content.replace(";", "\n"))).edges == pairs(edges)


@pytest.mark.parametrize(
    ("content", "cause", "edges"),
    [
        ("a,knows,b;c,knows,d", "a verb", "a b;c d"),
        ("t1,C10,C20;t2,C30,C40", "look alike", "C10 C20;C30 C40"),
        ("region,code,user,item;n,7,a,b;s,8,c,d", "named like a vertex", "a b;c d"),
    ],
)
def test_other_likely_ends_stop_the_load(saved, content, cause, edges):
    path = saved(content.replace(";", "\n"))
    (options,) = advice(path, cause)
    assert load(path, **options).edges == pairs(edges)


def test_values_never_move_the_ends_of_a_table_with_names(saved):
    path = saved("ref,who,whom,fee\nt1,a,b,0.5\nt2,b,c,1.5\n")
    (options,) = advice(path, "share more values")
    assert load(path, **options).edges == pairs("a b;b c")


@pytest.mark.parametrize(
    "header",
    ["user,item,rating,time", "account,merchant,amount,date", "Doctor,Patient,Visits,Ward"],
)
@pytest.mark.parametrize("leading", ["", "index", "id", "row_id", "timestamp"])
def test_the_only_plausible_ends_need_no_option(saved, header, leading):
    edges = [(f"u{n % 7}", f"m{n % 5}") for n in range(30)]
    rows = [[n, u, v, n % 4, "2024-01-31"] for n, (u, v) in enumerate(edges, 1)]
    lines = [[leading, *header.split(",")], *rows]
    path = saved("\n".join(",".join(map(str, line[not leading :])) for line in lines))
    assert load(path).edges == edges


@pytest.mark.parametrize(
    "words",
    [
        "OPPOSITES",
        "WEAK_OPPOSITES",
        "VERTICES",
        "PEERS",
        "THINGS",
        "HANDLES",
        "MEASURES",
        "ATTRIBUTES",
        "ROWS",
        "IDS",
    ],
)
def test_the_manual_prints_each_list_of_words(words):
    manual = Path(__file__).parents[2] / "docs" / "tables.md"
    assert ", ".join(getattr(names, words).split()) in manual.read_text(encoding="utf-8")


def test_two_pairs_of_opposite_names_stop_the_load(saved):
    path = saved("src,dst,sender,receiver\na,b,c,d\n")
    assert advice(path, "two pairs") == [{"source": "src", "target": "dst"}]


@pytest.mark.parametrize("seed", range(150))
def test_an_export_is_read_rightly_or_stops(saved, seed):
    table = export(random.Random(seed), sizes=(60, 300, 1500))
    path = saved(table.text)
    try:
        edges = load(path).edges
    except InputError as doubt:
        assert "source=" in str(doubt) and table.ends != (0, 1), table.recipe
        edges = load(path, source=table.ends[0] + 1, target=table.ends[1] + 1).edges
    assert as_text(edges) == table.edges, table.recipe


def test_tables_that_start_with_their_ends_need_no_option(saved):
    for seed in range(200):
        table = export(random.Random(seed), sizes=(4, 30, 300), leading=(0,))
        assert as_text(load(saved(table.text)).edges) == table.edges, table.recipe


@pytest.mark.parametrize(
    "make", ["star_graph", "complete_graph", "path_graph", "balanced_tree", "ladder_graph"]
)
@pytest.mark.parametrize("size", [3, 8, 70])
@pytest.mark.parametrize("third", ["counter", 5, 100, 2000])
def test_a_column_of_whole_numbers_never_displaces_the_first_two(saved, make, size, third):
    chance, graph = (
        random.Random(size),
        getattr(nx, make)(*[size, 2][: 1 + (make == "balanced_tree")]),
    )
    for edges in (list(graph.edges), [(v, u) for u, v in graph.edges]):
        rows = [
            f"{u} {v} {at if third == 'counter' else chance.randint(1, third)}\n"
            for at, (u, v) in enumerate(edges, 1)
        ]
        try:
            assert load(saved("".join(rows))).edges == edges
        except InputError as doubt:
            assert "source=" in str(doubt)
