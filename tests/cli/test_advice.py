"""A stop's advice must work: each option that it prints gives the graph that it promises."""

import csv
import glob
import re
import shlex
from pathlib import Path

import pytest

from tests.data import FOLDER

TAILED = "1=2 2=2 3=2 4=1"
FLAG = r"--(?:(?:no-)?header|skip-bad-lines|directed|[a-z-]+ (?:'[^']*'|\S+?(?=[,;)]?(?: |$))))"
# Each file, with the levels after each option that its stop prints, in order.
CASES = {
    "140 1 2\n160 2 3\n160 3 1\n180 3 4\n": [TAILED],
    "1;2;3\n2;3\n3;4\n": [TAILED],
    "1 2\n2 3 0.5\n3 1\n3 4\n": [None, TAILED, "1=1 2=1 3=1 4=1"],
    "a,b,c\nb,c,d\nc,d,a\nd,a,b\n": ["a=3 b=3 c=3 d=3", "a=2 b=2 c=2 d=2"],
    "*Network x\n*Vertices 2\n*Edges\n1 2\n*Network y\n*Vertices 3\n": ["1=1 2=1"],
    ",x,y,z\na,1,1,0\nb,1,1,0\nc,0,0,1\nd,0,0,0\n": ["a=2 b=2 c=1 d=0 x=2 y=2 z=1"],
    "1 1 0\n1 1 0\n0 0 1\n0 0 0\n": ["L1=2 L2=2 L3=1 L4=0 R1=2 R2=2 R3=1"],
    "from,b,c,d\na,1,1,0\nb,0,1,0\nc,0,0,1\n": ["a=2 b=2 c=2 d=1"],
    "0 1 2\n1 0 3\n2 3 0\n": ["1=2 2=2 3=2", "0=1 1=1 2=1 3=1"],
    "0,2,3,0\n2,0,1,0\n3,1,0,4\n0,0,4,0\n": [TAILED],
    "0,1,2,3\n0,2,3,0\n2,0,1,0\n3,1,0,4\n0,0,4,0\n": ["0=2 1=2 2=2 3=1"],
    "0,1,2,2,3\n1,2,0,3,4\n": ["0=1 1=1 2=1"],
    "from,to\na,b\na,NULL\nb,NULL\nN/A,c\n": ["a=1 b=1 c=0", "N/A=1 NULL=2 a=2 b=2 c=1"],
    "1,2\n2,3\n3,?\n": ["1=1 2=1 3=1"],
    "from,to\n1,2.0\n2,3.0\n3,1.0\n3,4.0\n": [TAILED, "1=1 1.0=1 2=1 2.0=1 3=1 3.0=1 4.0=1"],
    "from,to\n1e+05,2\n2,3\n3,100000\n": ["2=2 3=2 100000=2"],
    "from,to\na,b;c\n": ["a=1 b;c=1"],
    "0,1\n11,12\n12,13\n": ["11=1 12=1 13=1", "0=1 1=1 11=1 12=1 13=1"],
    "who,whom\nann,bo\nbo,cy\n": ["ann=1 bo=1 cy=1", "ann=1 bo=1 cy=1 who=1 whom=1"],
    "to from\nfrom dog\ndog to\n": ["dog=1 from=1 to=1", "dog=2 from=2 to=2"],
    "Friends\nann,bo\nbo,cy\n": ["ann=1 bo=1 cy=1", "Friends=0 ann=1 bo=1 cy=1"],
    "# made today\n4 4\n1 2\n2 3\n3 1\n3 4\n": [TAILED, TAILED],
    "5 4\n1 2\n2 3\n3 1\n3 4\n": [TAILED, f"{TAILED} 5=1"],
    "Lee, A|Ray, B\n": [None, "Lee, A=1 Ray, B=1"],
    "p max 3 2\nn 1 s\nn 3 t\na 1 2 5\na 2 3 5\n": ["1=1 2=1 3=1"],
    "t # 0\nv 1 0\nv 2 0\ne 1 2 0\n": ["1=1 2=1"],
    "branch,till,acct,counterparty\n1,7,101,102\n1,8,102,103\n2,7,103,101\n": ["101=2 102=2 103=2"],
    "round,player,partner\n1,1,2\n1,2,3\n1,3,1\n1,3,4\n": [TAILED],
    "staff_id,name,manager_id\n1,Ann,2\n2,Bob,3\n3,Cy,1\n4,Di,3\n": [TAILED],
    "from,to\n#a,b\nb,c\nc,#a\n": ["#a=2 b=2 c=2", "#a=1 b=1 c=1"],
    "user_id,item_id\n1,1\n1,2\n": ["item:1=1 item:2=1 user:1=1", "1=1 2=1"],
    ":START_ID(A),:END_ID(B)\n1,1\n": ["A:1=1 B:1=1"],
    "from,to,n\na,b,1\nTotal,all,1\n": ["Total=1 a=1 all=1 b=1", "a=1 b=1"],
    "op,from,to\nadd,a,b\ndelete,b,c\n": ["a=1 b=1 c=1"],
}
UNREAD = {
    "# a\nb 0.5\nc 1.5\n# b\nc 2\n": "LGL",
    "a pp b c\nb pp c\nd\n": "SIF",
    '// made by a tool\n/* on\ntwo lines */ strict graph "G"\n{\na -- b\n}\n': "DOT",
    "dl n=4 format=edgelist1\ndata:\n1 2\n2 3\n": "UCINET",
    "DL\nN=2\nDATA:\n0 1\n1 0\n": "UCINET",
    "1 Ann Lee\n2 Bob\n#\n1 2\n": "TGF",
    "*Node data\nID age\n1 30\n*Tie data\nfrom to w\n1 2 1\n": "VNA",
    " ".join(map(str, range(5000))) + "\n" + " ".join(map(str, range(1, 5001))): "edge index",
    "[[0, 1, 2, 2, 3], [1, 2, 0, 3, 4]]": "edge index",
    ",0,1,2,3,4\n0,0,1,0,2,3\n1,1,2,2,3,4\n": "edge index",
    "a 2\nb {}\nc {}\nb 1\nc {}\nc 0\n": "multiline",
    "0,1 2\n1,0 2\n2,0\n": "row of its own",
    "from;to\n1,23457E+18;5\n": "lost digits",
    ",a,b,c\na,0,1,1\nb,1,0,x\nc,1,1,0\n": "line 3: expected a number",
    "".join(f"{n} name{n}\n" for n in range(1, 1200)): "--vertices",
    "p,s,Oslo,Rome\nq,s,Rome,Rome\nr,t,Bonn,Oslo\nu,t,Rome,Oslo\n": "nothing shows",
    "order_id,account_id,bank,account_to\n71,1,A,5\n72,1,B,6\n73,2,A,6\n": "nothing shows",
    "a b # school\nb c\nc a\n": "whole lines",
    "(0, 0) (0, 1) {}\n": "tuples",
    'from,to\na,"b, c"\nb,c\n': "row of its own",
    "op,from,to\n+,a,b\n-,a,b\n": "hgraph apply",
    "+ a b\n- a b\n": "hgraph apply",
    "name,price\ntea,1.5\nrum,2.5\nale,0.5\n": "no two columns look like ends",
}


def stops(outcome):
    return [line for line in outcome.err.splitlines() if line.startswith("error:")]


def levels(outcome):
    return outcome.out.replace("\t", "=").strip().replace("\n", " ")


def advice(message):
    """Give each run of flags in a message, as arguments."""
    return list(map(shlex.split, re.findall(f"{FLAG}(?: {FLAG})*", message)))


@pytest.mark.parametrize("content", CASES)
def test_following_the_advice(cli, content):
    Path("g.txt").write_text(content)
    (message,) = stops(cli.run("cores", "g.txt"))
    offered = advice(message)
    assert len(offered) >= len(CASES[content])
    for flags, expected in zip(offered, CASES[content], strict=False):
        if expected:
            assert levels(cli.run("cores", "g.txt", *flags)) == expected, flags


@pytest.mark.parametrize("content", UNREAD, ids=lambda content: content[:30])
def test_the_cause_is_named(cli, content):
    Path("g.txt").write_text(content)
    (message,) = stops(cli.run("cores", "g.txt"))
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
    assert (stops(outcome), levels(outcome)) == ([], "1=2 2=2 3=2")


def awkward_inputs():
    if not (index := FOLDER.parent / "inputs" / "INDEX.tsv").exists():
        return []
    with index.open(encoding="utf-8") as file:
        rows = csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE)
        return [row for row in rows if not row["file"].startswith("filter-")]  # which views decide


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
        messages += stops(outcome := cli.run(*arguments, stdin=stdin))
    return messages, levels(outcome)


@pytest.mark.parametrize("row", awkward_inputs(), ids=lambda row: row["file"])
def test_awkward_inputs(cli, row):
    right = row["right result"]
    if "replay" in row["command"]:
        right = right.replace(" ", "=").replace("=|=", " ")
    messages, result = run_all(cli, row, [])
    if row["must"] == "read" or not messages:
        assert (messages, result) == ([], right) and row["must"] != "stop"
    elif right and "row of its own" not in messages[0] and "save it as" not in messages[0]:
        assert run_all(cli, row, advice(messages[0])[0]) == ([], right)
