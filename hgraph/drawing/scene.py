"""A chosen part as shapes, in pixels, which JSON can hold."""

from typing import NamedTuple, TypedDict

import numpy as np

from coprocessor_workers.arrays import Array
from hgraph.drawing.colours import colours
from hgraph.drawing.labels import Label, labels, spelt
from hgraph.drawing.layout import lay_out
from hgraph.model.wording import counted

NAMED = 18  # of a crowd; of a few, as many as fit
FEW = 60
FAINT = 500  # edges, beyond which those off the backbone are only a haze
KEYS = 7  # in the legend


class Part(NamedTuple):
    """Members of a core, then some outsiders. It has at least one member."""

    ids: list[str]
    levels: Array
    degrees: Array
    members: int
    joined: Array
    ladder: Array | None = None  # with one, a level keeps its colour from drawing to drawing
    marked: int | None = None


class Dot(TypedDict):
    id: str
    about: str
    x: int
    y: int
    radius: float
    colour: str
    label: Label | None
    neighbours: list[int]


class Scene(TypedDict):
    width: int
    height: int
    dots: list[Dot]
    marked: int | None
    edges: dict[str, list[list[int]]]  # by their class
    legend: list[tuple[str, str]]  # levels and colours
    note: str


def compose(part: Part, width: int, height: int, last: Scene | None = None) -> Scene:
    """With the `last` scene, vertices stay near where they were."""
    size, frame = len(part.ids), complex(width, height)
    is_member = np.arange(size) < part.members
    usual = np.clip(np.sqrt(width * height / size) / 9, 4.5, 8.5)
    growth = ((part.degrees + 1) / (np.median(part.degrees[is_member]) + 1)) ** 0.3
    radii = usual * growth.clip(0.7, 1.7) * np.where(is_member, 1, 0.8)
    known = {dot["id"]: complex(dot["x"], dot["y"]) for dot in (last["dots"] if last else ())}
    before = np.array([known.get(name, np.nan) for name in part.ids], complex)
    places, strong = lay_out(part.joined, part.members, radii, frame, before)
    neighbours = [np.flatnonzero(row).tolist() for row in part.joined]
    if last and [*known] == part.ids and [dot["neighbours"] for dot in last["dots"]] == neighbours:
        places = before  # only colours and sizes differ

    present = np.unique(part.levels)
    scale = present[present > 0] if part.ladder is None else part.ladder
    keys = present[np.unique(np.linspace(0, len(present) - 1, KEYS).round().astype(int))]
    wanted = np.lexsort((-part.degrees, -part.levels, np.arange(size) != part.marked))
    wanted = wanted[: size if size <= NAMED else part.members]
    named = labels(part.ids, places, radii, frame, wanted, size if part.members <= FEW else NAMED)
    dots = [
        Dot(
            id=name,
            about=f"level {spelt(level)}, {counted(int(part.degrees[at]), 'neighbour')}",
            x=round(places[at].real),
            y=round(places[at].imag),
            radius=round(float(radii[at]), 1),
            colour=colour,
            label=named.get(at),
            neighbours=neighbours[at],
        )
        for at, (name, level, colour) in enumerate(
            zip(part.ids, part.levels.tolist(), colours(part.levels, scale), strict=True)
        )
    ]
    inner, weak = is_member[:, None] & is_member, part.joined & ~strong
    is_thinned = weak.sum() > 2 * FAINT
    classes = {"faint": weak & (not is_thinned), "outer": strong & ~inner, "inner": strong & inner}
    return Scene(
        width=width,
        height=height,
        dots=dots,
        marked=part.marked,
        edges={name: np.argwhere(np.triu(own)).tolist() for name, own in classes.items()},
        legend=list(zip(map(spelt, keys.tolist()), colours(keys, scale), strict=True)),
        note=_note(size - part.members, int(strong.sum()) // 2, is_thinned, part.joined),
    )


def _note(outsiders: int, strong: int, is_thinned: bool, joined: Array) -> str:
    parts = [
        outsiders and f"Around them: {counted(outsiders, 'neighbour')} from lower levels.",
        is_thinned
        and f"Of {joined.sum() // 2:,} edges, the {strong:,} that show the shape best are drawn.",
        "Larger dots have more neighbours; point at one for its edges.",
    ]
    return " ".join(each for each in parts if each)
