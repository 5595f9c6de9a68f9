"""What `hgraph demo` shows."""

import contextlib
import random
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.text import Text

import hgraph
from hgraph.cli.messages import harmless
from hgraph.cli.ring import follow_a_ring
from hgraph.model.blocks import Id
from hgraph.model.generate import social_graph
from hgraph.model.wording import counted

VERTICES, EDGES = 20_000, 200_000
ROUNDS, UPDATES = 8, 50  # updates in each round
NAMED = 5  # of those who entered or left in a round
BAR = 40


def tour(file: str | None, seed: int) -> None:
    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    with (
        tempfile.TemporaryDirectory(prefix="hgraph-demo-") as folder,
        hgraph.open(Path(folder, "demo.hg"), create=True) as graph,
    ):
        with _chapter(console, f"Load {file or 'a generated social graph'}"):
            commit = graph.ingest(file or np.concatenate([*social_graph(VERTICES, EDGES, seed)]))
            for line in commit.notes if file else ():
                console.print(f"  {harmless(line)}", style="dim")
            console.print(f"  {graph.num_vertices:,} vertices and {graph.num_edges:,} edges")
        if not graph.num_edges:
            raise hgraph.InputError(f"{file} has no edges, so there is no core to show")
        with _chapter(console, "Build a view for all k, and one for a ladder"):
            k = _build_views(console, graph)
        with _chapter(console, f"Stream updates around the {k}-core, each a durable commit"):
            _stream(console, graph, k, random.Random(seed))
        with _chapter(console, "Verify both views against a recomputation"):
            graph.verify()
            console.print(f"  verified: exact at version {graph.version:,}", style="green")
        if not file:
            with (
                _chapter(console, "Stream payments through a 7-day window, and watch its 4-core"),
                hgraph.open(Path(folder, "payments.hg"), create=True) as payments,
            ):
                follow_a_ring(console, payments, random.Random(seed))
    console.print("Next, with a file of your own: hgraph ingest my.hg edges.txt")


@contextlib.contextmanager
def _chapter(console: Console, title: str) -> Iterator[None]:
    console.print(harmless(title), style="bold")
    started = time.perf_counter()
    yield
    console.print(f"  {time.perf_counter() - started:.2f} s\n", style="dim")


def _build_views(console: Console, graph: hgraph.Graph) -> int:
    """Gives the ladder's top rung, a little outside the innermost core."""
    sizes = graph.create_view("all").sizes()
    ladder = sorted({max(1, round(max(sizes) * share)) for share in (0.2, 0.4, 0.6, 0.8)})
    graph.create_view("ladder", ladder)
    for k in sorted({1, *ladder, max(sizes)}):
        bar = "#" if console.options.ascii_only else "█"
        bar *= max(1, round(BAR * sizes[k] / sizes[1]))
        console.print(Text.assemble(f"  {k:>4}-core {sizes[k]:>10,} ", (bar, "cyan")))
    return ladder[-1]


def _stream(console: Console, graph: hgraph.Graph, k: int, chance: random.Random) -> None:
    for number in range(1, ROUNDS + 1):
        before = set(graph.view("ladder").members(k))
        inside = set(before)
        updates = _updates(graph, k, chance)
        for update in updates:
            for view, vertex, _, new in graph.apply([update]).changes:
                if view == "ladder":
                    (inside.add if new == k else inside.discard)(vertex)
        line = Text(f"  round {number}: {counted(len(updates), 'update')}, {len(inside):,} inside")
        line.append(_named("entered", inside - before), "green")
        line.append(_named("left", before - inside), "red")
        console.print(line)


def _updates(graph: hgraph.Graph, k: int, chance: random.Random) -> list[tuple[str, Id, Id]]:
    """Those just outside the core befriend members, and the weakest members lose friends."""
    view = graph.view("all")
    members, outside = view.members(k), view.crust(k - 1)
    fringe = view.shell(k - 1) or outside or members
    if not members:
        return [("+", chance.choice(outside), chance.choice(outside)) for _ in range(UPDATES)]
    weakest, inside = view.shell(k) or members, set(members)
    updates: list[tuple[str, Id, Id]] = []
    for _ in range(UPDATES // 10):
        newcomer, leaver = chance.choice(fringe), chance.choice(weakest)
        friends = [friend for friend in graph.neighbors(leaver) if friend in inside]
        updates += [("+", newcomer, member) for member in chance.choices(members, k=5)]
        updates += [("-", leaver, friend) for friend in chance.choices(friends, k=5)]
    return updates


def _named(verb: str, vertices: set[Id]) -> str:
    names = " ".join(harmless(str(vertex)) for vertex in sorted(vertices)[:NAMED])
    more = f" and {len(vertices) - NAMED:,} more" if len(vertices) > NAMED else ""
    return f"  {verb}: {names}{more}" if vertices else ""
