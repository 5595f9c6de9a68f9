"""The demo's last chapter: a ring forms among everyday payments, is explained, and expires."""

import random
from datetime import timedelta

from rich.console import Console

import hgraph
from hgraph.cli.history import account
from hgraph.cli.payments import FIRST, everyday, in_a_ring, ring

DAYS, RING, RING_DAYS, K = 20, 5, (6, 7, 8, 9), 4


def follow_a_ring(console: Console, graph: hgraph.Graph, chance: random.Random) -> None:
    week = graph.create_view("week", window="7d", time="sent")
    pairs = ring(chance, RING)
    seen, suspect, reported = graph.version, None, FIRST
    for number in range(DAYS):
        updates = everyday(chance, day := FIRST + timedelta(number))
        if number in RING_DAYS:
            updates += in_a_ring(chance, day, pairs[RING_DAYS.index(number) :: len(RING_DAYS)])
        version = graph.apply(updates).version
        alerts, seen = week.changes(seen, k=K), version
        if entered := [change.vertex for change in alerts if change.new >= K]:
            suspect, reported = entered[0], day
            console.print(f"  {day}: a ring formed: {' '.join(map(str, entered))}", style="red")
            for line in account(week, week.explain(suspect), 1):
                console.print(f"    {line}")
        elif alerts:
            console.print(f"  {day}: the ring expired, as its first payments left", style="green")
    assert suspect is not None
    steps = ", ".join(f"{c.new} on {c.time:%b %d}" for c in week.history(suspect))
    console.print(f"  the levels of {suspect}: {steps}")
    console.print(f"  the {K}-core now: {len(week.members(K))} accounts; on {reported}: ", end="")
    console.print(len(week.members(K, at=reported)))
    graph.verify()
