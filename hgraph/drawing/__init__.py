"""The drawing of a core that the live page and the report share. It needs only numpy.

`choose` picks a bounded part of a graph, and `compose` turns that into shapes. Each page then only
spells those as SVG, with the classes of `drawing.css`.
"""

from importlib.resources import files

from hgraph.drawing.labels import spelt
from hgraph.drawing.part import Choice, Source, choose
from hgraph.drawing.scene import Part, Scene, compose

STYLE = files(__name__).joinpath("drawing.css").read_text("utf-8")

__all__ = ["STYLE", "Choice", "Part", "Scene", "Source", "choose", "compose", "spelt"]
