"""The drawing of the innermost core, as inline SVG."""

from collections.abc import Iterable, Sequence

import numpy as np

from hgraph.drawing import Part, Scene, compose
from hgraph.report.markup import Content, Html, clipped, tag
from hgraph.report.subject import Json

WIDTH, HEIGHT = 640, 520


def draw(core: Json) -> Html:
    scene, drawn = compose(_part(core), WIDTH, HEIGHT), len(core["drawing"]["id"])
    picture = tag(
        "svg.drawing",
        (tag(f"path.{kind}", d=_path(scene, pairs)) for kind, pairs in scene["edges"].items()),
        (_dot(scene, at) for at in range(len(scene["dots"]))),
        (
            tag("text", label["text"], x=dot["x"] + label["x"], y=dot["y"] + label["y"])
            for dot in scene["dots"]
            if (label := dot["label"])
        ),
        viewBox=f"0 0 {WIDTH} {HEIGHT}",
        role="img",
        aria_label="The innermost core and its closest neighbours, coloured by level",
    )
    cut = f"{drawn} of the {core['vertices']:,} members. " if drawn < core["vertices"] else ""
    legend = tag("p.legend", tag("span", "Level"), (_key(*each) for each in scene["legend"]))
    return tag("figure", picture, legend, tag("p.note", cut, scene["note"]))


def _part(core: Json) -> Part:
    inner = core["drawing"]
    outer, members = inner["outsiders"], len(inner["id"])
    ids = [clipped(each) for each in inner["id"] + outer["id"]]
    joined = np.zeros((len(ids), len(ids)), bool)
    for v, others in enumerate(inner["later_neighbours"] + outer["neighbours"]):
        joined[v, others] = joined[others, v] = True
    levels = np.array([core["k"]] * members + outer["level"])
    return Part(ids, levels, np.array(inner["degree"] + outer["degree"]), members, joined)


def _dot(scene: Scene, at: int) -> Html:
    dot = scene["dots"][at]
    tip = tag("title", f"{dot['id']}: {dot['about']}")
    return tag(
        "g.dot",
        tag("path.own", d=_path(scene, ((at, other) for other in dot["neighbours"]))),
        tag("circle", tip, cx=dot["x"], cy=dot["y"], r=dot["radius"], fill=dot["colour"]),
    )


def _path(scene: Scene, pairs: Iterable[Sequence[int]]) -> str:
    ends = [f"{dot['x']} {dot['y']}" for dot in scene["dots"]]
    return "".join(f"M{ends[u]} {ends[v]}" for u, v in pairs)


def _key(level: str, colour: str) -> Content:
    return tag("span", tag("svg", tag("circle", r=1, fill=colour), viewBox="-1 -1 2 2"), level)
