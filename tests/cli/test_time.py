"""Windows, retention and the past, from the command line."""

from pathlib import Path

import pytest

PAYMENTS = """payer,payee,sent,amount
ann,bob,13/03/2024,10
bob,cy,14/03/2024,20
cy,ann,15/03/2024,30
ann,cy,15/03/2024,40
"""


@pytest.fixture
def week(cli):
    Path("pay.csv").write_text(PAYMENTS)
    cli("ingest", "p.hg", "pay.csv")
    _, _, notes = cli.run("view", "create", "p.hg", "week", "--window", "7d", "--time", "sent")
    assert "read the times in the format %d/%m/%Y" in notes
    return "p.hg", "week"


def test_the_past_of_a_vertex(cli, week):
    cli("view", "advance", *week, "2024-03-20")
    cli("view", "advance", *week, "1711065600")
    assert cli("history", *week, "ann") == [
        "3 2024-03-20T00:00:00Z 2 1",
        "4 2024-03-22T00:00:00Z 1 0",
    ]
    assert [cli("level", *week, "ann", "--at", at) for at in (2, "2024-03-21")] == [["2"], ["1"]]
    assert cli("level", *week, "ann") == ["0"]
    assert cli("export", *week, "-k", 2, "--at", 2) == ["ann 2", "bob 2", "cy 2"]
    assert cli("changes", *week, "--vertex", "cy", "-k", 2) == ["3 cy 2 1"]
    assert cli("changes", *week, "--since", 3, "--times")[0] == "4 ann 1 0 2024-03-22T00:00:00Z"
    assert "window: 7d time: sent clock: events now: 2024-03-22" in cli("view", "list", "p.hg")[0]
    assert "version 2, at 2024-03-15" in cli.error("level", *week, "ann", "--at", "2024-03-01")
    assert "--at goes with" in cli.error("export", *week, "--edges", "--at", 2)


def test_an_explanation_is_for_a_person(cli, week):
    assert cli("explain", *week, "ann", "--records", 1) == [
        "ann is at level 2 of view week, in the 7d up to 2024-03-15T00:00:00Z.",
        "That takes 2 neighbours in the 2-core, and it has 2:",
        "  bob, by 1 record",
        "    ann -> bob  sent=13/03/2024  amount=10",
        "  cy, by 2 records",
        "    ann -> cy  sent=15/03/2024  amount=40",
        "    and 1 more",
    ]


def test_retention_is_set_shown_and_turned_off(cli, week):
    assert "window" in cli.error("retain", "p.hg", "1d", "--time", "sent")
    cli("view", "drop", *week)
    assert "2 edges and 1 vertices went" in cli.run("retain", "p.hg", "1d", "--time", "sent").err
    assert "retain 1d time: sent" in cli("info", "p.hg")
    cli("retain", "p.hg", "off")
    assert not any(line.startswith("retain") for line in cli("info", "p.hg"))
    assert "not a length" in cli.error("retain", "p.hg", "3 months", "--time", "sent")
