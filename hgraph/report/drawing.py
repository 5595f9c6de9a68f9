"""A drawing of the innermost core, as inline SVG."""

import numpy as np

from coprocessor_workers.arrays import Array
from hgraph.model.wording import counted
from hgraph.report.markup import Html, clipped, tag
from hgraph.report.subject import Json

SIDE, MARGIN = 1000, 70
NAMED = 12  # vertices that are labelled, unless there is room for all
LETTER, LINE = 13, 26  # about how much room a letter of a label takes


def draw(drawing: Json) -> Html:
    """Area follows the degree in the whole projection. Vertices come by falling degree."""
    later, size = drawing["later_neighbours"], len(drawing["id"])
    joined = np.zeros((size, size), bool)
    for v, others in enumerate(later):
        joined[v, others] = joined[others, v] = True
    places = layout(joined).round().astype(int).tolist()
    degrees = np.array(drawing["degree"])
    radii = (
        np.clip(np.sqrt(degrees / degrees.mean()) * (15 - size / 30), 5, 28).astype(int).tolist()
    )
    # One path for each vertex, because a path does not darken where it crosses itself.
    edges = (
        tag("path", d="".join("M{} {}L{} {}".format(*places[v], *places[w]) for w in others))
        for v, others in enumerate(later)
        if others
    )
    vertices = (
        tag("circle", tag("title", f"{clipped(name)}: degree {degree:,}"), cx=x, cy=y, r=radius)
        for name, degree, (x, y), radius in zip(drawing["id"], degrees, places, radii, strict=True)
    )
    return tag(
        "svg.core",
        tag("g.edges", edges, stroke_opacity=f"{min(0.7, 25 * joined.sum() ** -0.6):.2f}"),
        tag("g.vertices", vertices),
        tag("g.names", _labels(drawing["id"], places, radii)),
        viewBox=f"0 0 {SIDE} {SIDE}",
        role="img",
        aria_label=f"{counted(size, 'vertex', 'vertices')} of the innermost core, with their edges",
    )


def layout(joined: Array, steps: int = 200) -> Array:
    """Places within the margins, by Fruchterman and Reingold's forces and a pull to the centre."""
    size = len(joined)
    turn = np.arange(size)
    places = np.sqrt((turn + 0.5) / size) * np.exp(2.4j * turn)  # a sunflower, as complex numbers
    attraction = joined * (2 / joined.sum(axis=1).mean())
    for heat in np.geomspace(0.2, 0.002, steps):
        apart = places[:, None] - places
        distance = np.maximum(np.abs(apart), 1e-3)
        repulsion = (1 + 0.25 / distance) / (size * distance**2)
        force = (apart * (repulsion - attraction * distance)).sum(axis=1) - 0.25 * places
        places += force * (heat / np.maximum(np.abs(force), heat))
    points = np.column_stack([places.real, places.imag])
    points -= (points.max(axis=0) + points.min(axis=0)) / 2
    return SIDE / 2 + points * (SIDE / 2 - MARGIN) * min(1, 0.4 + size / 20) / np.abs(points).max()


def _labels(ids: list[object], places: list[list[int]], radii: list[int]) -> list[Html]:
    """Above the largest vertices, but never over another label."""
    labels: list[Html] = []
    taken: list[tuple[int, int, int]] = []
    shown = len(ids) if len(ids) <= 4 * NAMED else NAMED
    for name, (x, y), radius in zip(ids[:shown], places, radii, strict=False):
        text = clipped(name, 18)
        half = len(text) * LETTER // 2 + 4
        x = min(max(x, half), SIDE - half)
        for line in (y - radius - 7, y + radius + LINE - 4):
            if all(abs(x - a) > half + other or abs(line - b) > LINE for a, b, other in taken):
                taken.append((x, line, half))
                labels.append(tag("text", text, x=x, y=line))
                break
    return labels
