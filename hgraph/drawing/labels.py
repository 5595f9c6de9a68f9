"""Which vertices are named, and where."""

from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from coprocessor_workers.arrays import Array

LONGEST = 13  # characters
LETTER, LINE = 7.1, 13  # about how many pixels one takes in `drawing.css`


class Label(TypedDict):
    """Its middle, from that of its vertex."""

    text: str
    x: int
    y: int


def spelt(level: float) -> str:
    """In full, as text: JavaScript would round a level past 2⁵³."""
    return f"{level:,}".removesuffix(".0")


def shortened(name: str) -> str:
    """Ids such as URLs differ only at their ends."""
    return name if len(name) <= LONGEST else f"{name[:6]}…{name[-4:]}"


def labels(
    names: Sequence[str], places: Array, radii: Array, frame: complex, wanted: Array, most: int
) -> dict[int, Label]:
    """For the first of the `wanted` that have room beside them, clear of dots and other labels."""
    found: dict[int, Label] = {}
    centres, halves = places, radii * (0.85 + 0.85j)
    for vertex in wanted.tolist():
        text, place, radius = shortened(names[vertex]), places[vertex], radii[vertex]
        half = complex(sum(1 + (letter > "⺀") for letter in text) * LETTER / 2 + 1, LINE / 2)
        x, y = radius + half.real + 2, radius + half.imag + 1
        tries = place + np.array([-1j * y, 1j * y, x, -x])
        # Away from the neighbouring dots, where its edges are not.
        away = place - places[np.abs(places - place).argsort()[:6]].mean()
        tries = tries[np.argsort(-np.cos(np.angle(tries - place) - np.angle(away)))]
        apart, room = tries[:, None] - centres, halves + half
        hits = ((abs(apart.real) < room.real) & (abs(apart.imag) < room.imag)).sum(axis=1)
        out, edge = tries - frame / 2, frame / 2 - half
        hits += len(places) * ((abs(out.real) > edge.real) | (abs(out.imag) > edge.imag))
        if hits.min() and found:  # the first is named in any case
            continue
        best = tries[hits.argmin()]
        found[vertex] = Label(text=text, x=round((best - place).real), y=round((best - place).imag))
        centres, halves = np.append(centres, best), np.append(halves, half)
        if len(found) == most:
            break
    return found
