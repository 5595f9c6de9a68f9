"""The ends of a table are chosen on evidence, and never wrongly without a word."""

import random
import re
import warnings

import networkx as nx
import pandas as pd
import pytest

from hgraph.errors import InputError
from tests.readers.exports import export
from tests.readers.support import load, pairs

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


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
        "1709251200,a,b;1709251201,b,c",
        "3/13/2023,0.5,a,b;3/14/2023,1.5,b,c",
        "bank,a,b;bank,b,c",
        "0,1;a,b;b,c",
        "word1,word2;a,b;b,c",
        "level_0,level_1,corr;a,b,0.5;b,c,0.25",
        "# u -> v;a b 10;b c 20",
        "# weighted parent child;a b 0.5;b c 1.5",
        "# columns: source target;a b 10;b c 20",
        "#BioGRID Interaction ID,Entrez Gene Interactor A,Entrez Gene Interactor B;1,a,b;2,b,c",
    ],
)
def test_columns_that_are_no_ends(saved, content):
    assert load(saved(content.replace(";", "\n"))).edges == pairs("a b;b c")


def test_ids_that_look_like_fractions(saved):
    assert load(saved("1.1 1.2 0.5\n1.2 2.1 0.7\n")).edges == [("1.1", "1.2"), ("1.2", "2.1")]


def test_a_stop_shows_the_columns_and_an_option(saved):
    path = saved("day,a,b,c\n2024-01-01,p,q,r\n2024-01-02,s,t,u\n")
    with pytest.raises(InputError) as caught:
        load(path)
    first, *columns = str(caught.value).splitlines()
    assert re.search(r"--source \d --target \d", first)
    assert [line.split() for line in columns][1] == ["2", "'a'", "'p',", "'s'"]


def test_the_rest_of_a_file_can_supply_the_evidence(saved):
    chance = random.Random(1)
    star = [(0, n) for n in range(10_001, 11_500)]
    rest = [(chance.choice(star)[1], chance.choice(star)[1]) for _ in range(3000)]

    def write(edges):
        return saved("".join(f"{u} {v} {chance.randrange(20_000, 10**5)}\n" for u, v in edges))

    assert load(write(star + rest)).edges == star + rest
    with pytest.warns(UserWarning, match="nothing shows"):
        assert load(write(star)).edges == star


@pytest.mark.parametrize("seed", range(150))
def test_an_export_is_read_rightly_or_the_advice_works(saved, seed):
    table = export(random.Random(seed), sizes=(60, 300, 1500))
    path = saved(table.text)
    try:
        edges = load(path).edges
    except (InputError, UserWarning) as doubt:
        source, target = re.search(r"--source (\d+) --target (\d+)", str(doubt)).groups()
        if table.ends == (0, 1):
            assert isinstance(doubt, UserWarning), table.recipe
            source, target = 1, 2
        edges = load(path, source=source, target=target).edges
    assert as_text(edges) == table.edges, table.recipe


def test_plain_edge_lists_seldom_get_a_warning(saved):
    with warnings.catch_warnings(record=True, action="always") as caught:
        for seed in range(200):
            table = export(random.Random(seed), sizes=(4, 30, 300), leading=(0,))
            assert as_text(load(saved(table.text)).edges) == table.edges, table.recipe
    assert len(caught) <= 2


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
        with warnings.catch_warnings(action="ignore"):
            assert load(saved("".join(rows))).edges == edges
