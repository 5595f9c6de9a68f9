"""Where the vertices go. Each community is an island, with its outsiders in a ring around it.

Places are complex numbers. Nothing here calls BLAS, whose threads would spin beside a service.
"""

from typing import NamedTuple

import numpy as np

from coprocessor_workers.arrays import Array
from hgraph.drawing.backbone import backbone, distances

STEPS, WARM_STEPS = 90, 15
CROWD = 20  # members of an island
NEAR, FAR = 1.25, 1.7  # the ring's radius around a crowd and a few, where theirs is 1
SMALL_WORLD = 3  # mean hops, below which a crowd huddles at its centre
MARGIN = 26 + 20j
LONGEST = 46  # pixels for each unit of an island's radius, so that a triangle stays small
STRETCH = 1.5  # the most by which a drawing is widened or heightened to fill its frame


class Layout(NamedTuple):
    places: Array
    strong: Array  # a symmetric matrix of the edges that it goes by


def lay_out(joined: Array, members: int, radii: Array, frame: complex, before: Array) -> Layout:
    """`before` has each vertex's place in the last drawing, or NaN. This one then resembles it."""
    places, strong = np.zeros(len(joined), complex), np.zeros_like(joined)
    roots = np.isfinite(distances(joined[:members, :members])).argmax(axis=1)
    home = np.append(roots, roots[joined[members:, :members].argmax(axis=1)])
    islands = [np.flatnonzero(home == root) for root in np.unique(roots)]
    islands.sort(key=lambda own: _reading_order(before[own[own < members]], frame))
    for own in islands:
        inner, outer = own[own < members], own[own >= members]
        strong[np.ix_(inner, inner)] = kept = backbone(joined[np.ix_(inner, inner)])
        places[inner] = _island(distances(kept), before[inner])
        if len(inner) > CROWD and distances(joined[np.ix_(inner, inner)]).mean() < SMALL_WORLD:
            places[inner] = _evened(places[inner])
        if len(outer):
            ties = joined[np.ix_(outer, inner)]
            places[outer] = _ring(ties, places[inner])
            gaps = np.where(ties, np.abs(places[outer, None] - places[inner]), np.inf)
            strong[outer, inner[gaps.argmin(axis=1)]] = True
        places[own] *= np.sqrt(len(inner) + 2)
    places = _fitted(_packed(places, islands, frame), frame)
    return Layout(_apart(places, radii, frame), strong | strong.T)


def _reading_order(before: Array, frame: complex) -> tuple[float, float]:
    """Islands keep their order, and new ones come last."""
    if not len(known := before[~np.isnan(before)]):
        return np.inf, 0
    return known.mean().imag // (frame.imag / 2 + 1), known.mean().real


def _island(hops: Array, before: Array) -> Array:
    """Within the unit circle, by stress majorisation (Gansner, Koren and North)."""
    size, known = len(hops), ~np.isnan(before)
    if size < 3:
        return np.array([0j] if size == 1 else [-1 + 0j, 1])
    jitter = np.exp(2j * np.pi * np.arange(size) / size)
    if is_warm := size > CROWD and known.mean() > 0.9:
        places = before[known][hops[:, known].argmin(axis=1)] + jitter
        places *= hops.sum() / np.abs(places[:, None] - places).sum()
    else:
        places = _by_pivots(hops) + jitter * (0.2 if hops.max() > 1 else 10)
    weights = np.where(hops > 0, 1 / np.maximum(hops, 1) ** 2, 0)
    weights /= weights.sum(axis=1, keepdims=True)
    pull, places = weights * hops, (places - places.mean()).astype(np.complex64)
    for _ in range(WARM_STEPS if is_warm else STEPS):
        apart = places[:, None] - places
        places += (apart * (pull / (np.abs(apart) + 1e-6) - weights)).sum(axis=1)
    places -= _centre(places)
    if size <= CROWD and (hops == 1).sum() > 0.65 * size * (size - 1):
        places = jitter[np.angle(places).argsort().argsort()]  # so that no dot hides an edge
    if not is_warm:
        places = _turned(places, before, known)
    return places / np.abs(places).max()


def _by_pivots(hops: Array) -> Array:
    """A start that is already unfolded: each axis runs between two vertices far apart."""
    west = hops[0].argmax()
    east = hops[west].argmax()
    north = np.minimum(hops[west], hops[east]).argmax()
    south = np.minimum.reduce(hops[[west, east, north]]).argmax()
    return (hops[west] - hops[east] + 1j * (hops[north] - hops[south])) / 2


def _turned(places: Array, before: Array, known: Array) -> Array:
    """Rotated or mirrored to match the last drawing, or else with its long side level."""
    if known.sum() < 2:
        return places * np.exp(-0.5j * np.angle((places**2).sum()))
    goal = before[known] - before[known].mean()
    fits = [(each, (goal * each[known].conj()).sum()) for each in (places, places.conj())]
    places, fit = max(fits, key=lambda pair: abs(pair[1]))
    return places * np.exp(1j * np.angle(fit))


def _evened(places: Array) -> Array:
    """Rounded, and pushed outward to fill the unit disc."""
    places = places - places.mean()
    places -= 0.45 * places.conj() * (places**2).sum() / (np.abs(places) ** 2).sum()
    radii = np.abs(places) / np.abs(places).max()
    even = np.sqrt((radii.argsort().argsort() + 0.5) / len(places))
    return np.maximum(radii, 0.2 * radii + 0.8 * even) * np.exp(1j * np.angle(places))


def _ring(ties: Array, inner: Array) -> Array:
    """Each on the side of its neighbours, but spread out."""
    wanted = np.angle((ties * inner).sum(axis=1))
    order, count = wanted.argsort(kind="stable"), len(wanted)
    angles, gap = wanted[order], min(0.4, 1.7 * np.pi / count)
    for _ in range(4 * count):
        crowding = np.maximum(gap - np.diff(angles, append=angles[0] + 2 * np.pi), 0) / 2
        angles += np.roll(crowding, 1) - crowding
    return (NEAR if len(inner) > CROWD else FAR) * np.exp(1j * angles[order.argsort()])


def _packed(places: Array, islands: list[Array], frame: complex) -> Array:
    """In centred rows, of the length that lets the drawing be largest."""
    boxes = np.array([_extent(places[own]) + 1.6 + 1.4j for own in islands])
    tries = [_rows(boxes, length) for length in np.unique(boxes.real.cumsum())]
    centres, _ = max(tries, key=lambda each: min(_ratios(frame, each[1])))
    for own, centre in zip(islands, centres, strict=True):
        places[own] += centre - _centre(places[own])
    return places


def _rows(boxes: Array, length: float) -> tuple[Array, complex]:
    """The centres of some boxes, and the room that they take."""
    centres, start, top, width = np.zeros(len(boxes), complex), 0, 0.0, 0.0
    while start < len(boxes):
        ends = boxes[start:].real.cumsum()
        ends = ends[: max(1, ends.searchsorted(length + 1e-9))]
        row = boxes[start : start + len(ends)]
        middle = top + row.imag.max() / 2
        centres[start : start + len(row)] = ends - row.real / 2 - ends[-1] / 2 + 1j * middle
        start, top, width = start + len(row), top + row.imag.max(), max(width, ends[-1])
    return centres, complex(width, top)


def _fitted(places: Array, frame: complex) -> Array:
    places = places - _centre(places)
    scales = np.minimum(_ratios(frame - 2 * MARGIN, _extent(places) + 0.01 + 0.01j), LONGEST)
    x, y = np.minimum(scales, scales.min() * (STRETCH if len(places) > 60 else 1))
    return frame / 2 + x * places.real + 1j * y * places.imag


def _apart(places: Array, radii: Array, frame: complex) -> Array:
    """Pushed until no two dots are close."""
    room = radii[:, None] + radii + 13
    np.fill_diagonal(room, 0)
    places = places + 0.01 * np.exp(2.4j * np.arange(len(places)))
    for _ in range(30):
        apart = places[:, None] - places
        gaps = np.abs(apart) + 1e-9
        if (overlap := np.maximum(room - gaps, 0)).max() < 2:
            break
        places = places + (apart * (0.5 * overlap / gaps)).sum(axis=1)
        x = places.real.clip(radii + 2, frame.real - radii - 2)
        places = x + 1j * places.imag.clip(radii + 2, frame.imag - radii - 2)
    return places


def _ratios(room: complex, extent: complex) -> tuple[float, float]:
    return room.real / extent.real, room.imag / extent.imag


def _extent(places: Array) -> complex:
    return complex(np.ptp(places.real), np.ptp(places.imag))


def _centre(places: Array) -> complex:
    return complex(places.real.min(), places.imag.min()) + _extent(places) / 2
