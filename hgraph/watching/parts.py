"""The part of a view that the page draws, and the words that say which it is."""

from typing import NamedTuple

import numpy as np

from coprocessor_workers.arrays import Array
from hgraph.drawing import Choice, Part, choose
from hgraph.model import keys
from hgraph.model.blocks import Id
from hgraph.model.weights import Level
from hgraph.model.wording import counted
from hgraph.watching import peaks
from hgraph.watching.bounded import Bounded

SEEDS = 1000
WIDENED = 0.6  # of the room: a larger core is not drawn around the innermost


class Excerpt(NamedTuple):
    part: Part | None
    caption: str


def excerpt_of(own: Bounded, k: Level | None, vertex: Id | None, room: int) -> Excerpt:
    if vertex is not None:
        return _community(own, own.snapshot.serial(vertex), room)
    levels = own.counts[0]
    if k is None and not len(levels):
        return Excerpt(None, "No vertex is in a core.")
    asked = own.core_of(int(levels[-1])) if k is None else own.rung(k) or own.rung(None)
    if not own.size(asked) and asked > own.floor:
        return Excerpt(None, f"The {_named(own, asked)} is empty.")
    rung = asked if k is not None else _widest(own, asked, int(WIDENED * room))
    found = (
        peaks.highest(own.snapshot, own.view, rung, peaks.TO_DRAW)
        if own.is_counted
        else own.highest
    )
    caption = f"The {_named(own, asked)} has {_size(own, asked)}."
    if not len(seeds := found.serials[found.levels >= rung][:SEEDS]):
        return Excerpt(None, f"{caption} None is in the part that was searched.")
    choice = choose(own, rung, seeds, room, found.floor < rung and len(seeds) < SEEDS)
    if rung < asked:
        caption += f" It is drawn within the {_named(own, rung)}, which has {own.size(rung):,}."
    elif choice.members < own.size(rung):
        caption += f" Only {choice.members} of them are drawn."
    return Excerpt(_part(own, choice), caption)


def _widest(own: Bounded, innermost: int, room: int) -> int:
    """A small core is drawn with those around it, where the next one is forming."""
    levels, counts = own.counts
    fitting = levels[(counts[::-1].cumsum()[::-1] <= room) & (levels > own.floor)]
    return min(innermost, int(fitting[0])) if len(fitting) else innermost


def _community(own: Bounded, serial: int, room: int) -> Excerpt:
    seeds: Array = np.array([serial])
    rung = own.core_of(int(own.levels_of(seeds)[0]))
    choice = choose(own, rung, seeds, room)
    whose = f"community in the {_named(own, rung)}" if rung else "component, outside any core,"
    size = counted(choice.members, "vertex", "vertices")
    caption = f"Its {whose} has {size}."
    if not choice.is_closed:
        caption = f"Only a part of its {whose} is drawn: the nearest {size}."
    marked = int(np.flatnonzero(choice.vertices == serial)[0])
    return Excerpt(_part(own, choice)._replace(marked=marked), caption)


def _part(own: Bounded, choice: Choice) -> Part:
    spec, vertices = own.view.spec, choice.vertices
    ids = list(map(str, keys.to_python(own.snapshot.ids(vertices))))
    levels, ladder = spec.shown(own.levels_of(vertices)), np.array(spec.ladder, np.int64)
    scale = spec.shown(ladder) if spec.ladder else None
    return Part(ids, levels, own.degrees_of(vertices), choice.members, choice.joined, scale)


def _named(own: Bounded, k: int) -> str:
    return "core" if own.projection.sides else f"{own.spelt([k])[0]}-{own.view.spec.kind}"


def _size(own: Bounded, k: int) -> str:
    return "at least " * (k <= own.floor) + counted(own.size(k), "vertex", "vertices")
