"""A message's advice must work: following it gives the right graph, with no more warnings."""

import csv
import glob
import re
import shlex
from pathlib import Path

import pytest

from tests.data import FOLDER

TAILED = "1=2 2=2 3=2 4=1"
OPTIONS = re.compile(r"(?: ?--[a-z-]+ (?:'[^']*'|[^\s]+?(?=[,;]? |$)))+")
CASES = {
    "140 1 2\n160 2 3\n160 3 1\n180 3 4\n": TAILED,
    "1;2;3\n2;3\n3;4\n": TAILED,
    "dl n=4 format=edgelist1\ndata:\n1 2\n2 3\n3 1\n3 4\n": TAILED,
    "DL N = 4\nFORMAT = NODELIST1\nDATA:\n1 2 3\n2 3\n3 4\n": TAILED,
    "DL\nN=4\nDATA:\n0 2 1 0\n2 0 1 0\n1 1 0 3\n0 0 3 0\n": TAILED,
    "1 Ann Lee\n2 Bob\n3 Cy\n4 Di\n#\n1 2\n2 3\n3 1\n3 4\n": TAILED,
    "*Node data\nID age\n1 30\n*Tie data\nfrom to w\n1 2 1\n2 3 1\n3 1 1\n3 4 1\n": TAILED,
    "a pp b\nb pd c\nc pp a\n": "a=2 b=2 c=2",
    "*Network x\n*Vertices 2\n*Edges\n1 2\n*Network y\n*Vertices 3\n": "1=1 2=1",
    ",x,y,z\na,1,1,0\nb,1,1,0\nc,0,0,1\nd,0,0,0\n": "a=2 b=2 c=1 d=0 x=2 y=2 z=1",
    "1 1 0\n1 1 0\n0 0 1\n0 0 0\n": "L1=2 L2=2 L3=1 L4=0 R1=2 R2=2 R3=1",
    "from,to\na,b\na,NULL\nb,NULL\nN/A,c\n": "a=1 b=1 c=0",
    "from,to\n1,2.0\n2,3.0\n3,1.0\n3,4.0\n": TAILED,
    "from,to\n1e+05,2\n2,3\n3,100000\n": "2=2 3=2 100000=2",
    "0,1\n11,12\n12,13\n": "11=1 12=1 13=1",
    "who,whom\na,b\nb,c\nc,a\nc,d\nd,e\n": "a=2 b=2 c=2 d=1 e=1",
    "1;2;3\n2;3;4\n3;4\n": "1=2 2=2 3=2 4=2",
    "id,user,friend\n2,1,2\n0,2,3\n3,1,3\n1,3,4\n": TAILED,
    "who,whom,from,to\na,b,2001,2002\nb,c,2001,2002\nc,a,2001,2002\n": "a=2 b=2 c=2",
    "0 1 2\n1 0 3\n2 3 0\n": "1=2 2=2 3=2",
    "from,b,c,d\na,1,1,0\nb,0,1,0\nc,0,0,1\n": "a=2 b=2 c=2 d=1",
    "p max 3 2\nn 1 s\nn 3 t\na 1 2 5\na 2 3 5\n": "1=1 2=1 3=1",
    "t # 0\nv 1 0\nv 2 0\ne 1 2 0\n": "1=1 2=1",
    "1,2\n2,3\n3,?\n": "1=1 2=1 3=1",
    "round,player,partner\n1,1,2\n1,2,3\n1,3,1\n1,3,4\n": TAILED,
    "staff_id,name,boss_id\n1,Ann,2\n2,Bob,3\n3,Cy,1\n4,Di,3\n": TAILED,
    "order_id,account_id,bank,account_to\n71,1,A,5\n72,1,B,6\n73,2,A,6\n": "1=1 2=1 5=1 6=1",
    "to from\nfrom dog\ndog to\n": "dog=2 from=2 to=2",
    "from,to\n#a,b\nb,c\nc,#a\n": "#a=2 b=2 c=2",
    "user_id,item_id\n1,1\n1,2\n": "item:1=1 item:2=1 user:1=1",
    ":START_ID(A),:END_ID(B)\n1,1\n": "A:1=1 B:1=1",
}
UNREAD = {
    "# a\nb 0.5\nc 1.5\n# b\nc 2\n": "LGL",
    "a pp b c\nb pp c\nd\n": "SIF",
    '// made by a tool\n/* on\ntwo lines */ strict graph "G"\n{\na -- b\n}\n': "DOT",
    "dl n=2\nlabels:\na,b\ndata:\n0 1\n1 0\n": "UCINET",
    "0,1,2,2,3\n1,2,0,3,4\n": "edge index",
    " ".join(map(str, range(5000))) + "\n" + " ".join(map(str, range(1, 5001))): "edge index",
    "[[0, 1, 2, 2, 3], [1, 2, 0, 3, 4]]": "edge index",
    ",0,1,2,3,4\n0,0,1,0,2,3\n1,1,2,2,3,4\n": "edge index",
    "a 2\nb {}\nc {}\nb 1\nc {}\nc 0\n": "multiline",
    "0,1 2\n1,0 2\n2,0\n": "row of its own",
    "from;to\n1,23457E+18;5\n": "lost digits",
    ",a,b,c\na,0,1,1\nb,1,0,x\nc,1,1,0\n": "line 3: expected a number",
    "".join(f"{n} name{n}\n" for n in range(1, 1200)): "--vertices",
    "p,s,Oslo,Rome\nq,s,Rome,Rome\nr,t,Bonn,Oslo\nu,t,Rome,Oslo\n": "could be",
    "a b # school\nb c\nc a\n": "whole lines",
    "(0, 0) (0, 1) {}\n": "tuples",
    "from,to\na,b;c\n": "row of its own",
    'from,to\na,"b, c"\nb,c\n': "row of its own",
    "op,from,to\n+,a,b\n-,a,b\n": "hgraph apply",
    "name,price\ntea,1.5\nrum,2.5\nale,0.5\n": "do not both look like ids",
}


def doubts(outcome):
    return [line for line in outcome.err.splitlines() if line.startswith(("error:", "warning:"))]


def levels(outcome):
    return outcome.out.replace("\t", "=").strip().replace("\n", " ")


def advice(message):
    if flag := re.search(r"use (--(no-)?header)", message):
        return [flag[1]]
    found = OPTIONS.search(message)
    return shlex.split(found[0]) if found else []


@pytest.mark.parametrize("content", CASES)
def test_following_the_advice(cli, content):
    Path("g.txt").write_text(content)
    (message,) = doubts(cli.run("cores", "g.txt"))
    outcome = cli.run("cores", "g.txt", *advice(message))
    assert (doubts(outcome), levels(outcome)) == ([], CASES[content])


@pytest.mark.parametrize("content", UNREAD, ids=lambda content: content[:30])
def test_the_cause_is_named(cli, content):
    Path("g.txt").write_text(content)
    (message,) = doubts(cli.run("cores", "g.txt"))
    assert UNREAD[content] in message


@pytest.mark.parametrize(
    "content",
    [
        "# 1\n1 2\n# 2\n2 3\n# 3\n3 1\n",
        "1\n2\n3\n#\n1 2\n2 3\n3 1\n",
        "# one\n1 2\n# two\n2 3\n3 1\n",
        "1 2\n2 3\n3 1\n#\n1 3\n",
    ],
)
def test_edge_lists_that_resemble_other_formats(cli, content):
    Path("g.txt").write_text(content)
    outcome = cli.run("cores", "g.txt")
    assert (doubts(outcome), levels(outcome)) == ([], "1=2 2=2 3=2")


def awkward_inputs():
    if not (index := FOLDER.parent / "inputs" / "INDEX.tsv").exists():
        return []
    with index.open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))


def run_all(cli, row, options):
    """The row's commands, with `options` given to the one that reads its file."""
    messages = []
    for command in row["command"].replace("s.hg", f"s{len(options)}.hg").split(" && "):
        feed, _, command = command.partition(" > changes")[0].rpartition(" | ")
        stdin = shlex.split(feed)[1].replace("\\n", "\n").encode() if feed else b""
        arguments = []
        for word in shlex.split(command)[1:]:
            path = word.replace("{}", str(FOLDER.parent / "inputs" / row["file"]))
            arguments += [*sorted(glob.glob(path)), *options] if "{}" in word else [word]  # noqa: PTH207
        messages += doubts(outcome := cli.run(*arguments, stdin=stdin))
    return messages, levels(outcome)


@pytest.mark.parametrize("row", awkward_inputs(), ids=lambda row: row["file"])
def test_awkward_inputs(cli, row):
    right = row["right result"]
    if "replay" in row["command"]:
        right = right.replace(" ", "=").replace("=|=", " ")
    messages, result = run_all(cli, row, [])
    if row["must"] == "read" or not messages:
        assert (messages, result) == ([], right) and row["must"] != "stop"
    elif options := advice(messages[0]) * ("row of its own" not in messages[0]):
        messages, result = run_all(cli, row, options)
        assert not messages and result == (right or result)
