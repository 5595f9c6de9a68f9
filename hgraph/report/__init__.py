"""The network report: `summarise` measures projections, and `render` makes a page of the result.

The statistics follow chapter 3 of Aksu, Efficient Analysis of Large-Scale Social Networks Using
Big-Data Platforms (2014).
"""

from hgraph.errors import require

require("scipy", "report")
require("matplotlib", "report")

from hgraph.report.page import render  # noqa: E402
from hgraph.report.subject import Subject  # noqa: E402
from hgraph.report.summary import summarise  # noqa: E402

__all__ = ["Subject", "render", "summarise"]
