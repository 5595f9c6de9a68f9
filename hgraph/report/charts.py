"""Charts as inline SVG.

No user's text comes here: matplotlib would read some of it as mathematics, and has no glyphs for
some of the rest. The page itself says which colour is which projection.
"""

import io
import re
import threading
from collections.abc import Callable, Sequence
from html import escape
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from coprocessor_workers.arrays import Array
from hgraph.report.fits import BOUNDS, CENTRES, WIDTHS, cell_probabilities
from hgraph.report.markup import Html, number
from hgraph.report.models import MODELS
from hgraph.report.subject import Json

INK, QUIET, RULE, BLUE = "#1d2733", "#5b6775", "#e3e7ec", "#1f66b0"
PALETTE = (BLUE, "#d9541e", "#12946f", "#b5569c", "#d99a00", "#56b4e9", "#7a5230", "#6b7280")
MODEL_COLOURS = dict(zip(reversed(MODELS), PALETTE, strict=False))

# A chart is a half or a third of the page wide. In inches, with margins for its labels.
HALF, THIRD = (6.0, 3.9), (4.2, 3.3)
_LEFT, _BELOW, _SPARE = 0.82, 0.55, 0.14

_STYLE = {
    "svg.fonttype": "none",
    "font.size": 11.5,
    "axes.edgecolor": "#b9c1cb",
    "axes.labelcolor": QUIET,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": RULE,
    "xtick.color": QUIET,
    "ytick.color": QUIET,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "xtick.major.pad": 6,
    "lines.markeredgewidth": 0,
}
_STYLE_LOCK = threading.Lock()  # matplotlib's settings are global
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def colour(projection: int) -> str:
    return PALETTE[projection % len(PALETTE)]


def chart(
    description: str, size: tuple[float, float], draw: Callable[..., None], *arguments: Any
) -> Html:
    """`draw` takes axes and the arguments. No two charts of a page share a description."""
    text, (width, height) = io.StringIO(), size
    with _STYLE_LOCK, style.context(["default", _STYLE, {"svg.hashsalt": description}]):
        figure = Figure(size)
        frame = (_LEFT / width, _BELOW / height, 1 - _SPARE / width, 1 - _SPARE / height)
        figure.subplots_adjust(*frame)
        draw(figure.add_subplot(), *arguments)
        figure.savefig(text, format="svg", transparent=True)
    body = text.getvalue().partition("</metadata>")[2]
    body = re.sub(r'(?<=<g) id="[^"]*"|\n\s*(?=<)', "", body)  # those ids would repeat
    box = f"0 0 {width * 72:.1f} {height * 72:.1f}"
    return Html(f'<svg viewBox="{box}" role="img" aria-label="{escape(description)}">{body}')


def degree_shares(axes: Axes, projection: Json) -> None:
    """With the least-squares fits. Runs of degrees are pooled, or the tail would be a floor."""
    degrees, shares = _shares(projection)
    bounds = np.unique(np.r_[np.geomspace(1, degrees[-1] + 1, 60).round(), degrees[-1] + 1])
    pooled = np.histogram(degrees, bounds, weights=shares)[0] / np.diff(bounds)
    centres = np.sqrt(bounds[:-1] * (bounds[1:] - 1))
    _observed(axes, centres[pooled > 0], pooled[pooled > 0], "Share of vertices")
    for name, cells in _curves(projection, "least_squares"):
        _model_line(axes, name, CENTRES, cells / WIDTHS)


def degree_tail(axes: Axes, projection: Json) -> None:
    """With the maximum-likelihood fits."""
    degrees, shares = _shares(projection)
    _observed(axes, degrees, _from_here_up(shares), "Share with this degree or more")
    for name, cells in _curves(projection, "maximum_likelihood"):
        _model_line(axes, name, BOUNDS[:-1], _from_here_up(cells))


def tails(axes: Axes, projections: Sequence[Json]) -> None:
    for at, projection in enumerate(projections):
        degrees, shares = _shares(projection)
        size = 5 if len(degrees) < 20 else 0
        axes.plot(degrees, _from_here_up(shares), "o-", color=colour(at), markersize=size)
    _frame(axes, "Degree", "Share with that or more")


def clustering(axes: Axes, projections: Sequence[Json]) -> None:
    for at, projection in enumerate(projections):
        found = projection["clustering"]
        degrees, means = np.array(found["degree"]), np.array(found["mean"])
        _dots(axes, degrees[means > 0], means[means > 0], colour(at), len(projections) > 1)
        if decay := found["decay"]:
            ends = np.array(decay["degrees"], float)
            shade = colour(at) if len(projections) > 1 else INK
            axes.plot(ends, decay["factor"] * ends ** decay["exponent"], color=shade, zorder=3)
    _frame(axes, "Degree", "Mean clustering")


def components(axes: Axes, projection: Json) -> None:
    found = projection["components"]
    axes.plot(found["size"], found["number"], "o", color=BLUE, markersize=7)
    _frame(axes, "Vertices in the component", "Components")


def cores(axes: Axes, projections: Sequence[Json]) -> None:
    for at, projection in enumerate(projections):
        found = projection["cores"]
        size = 5 if found["largest"] < 60 else 0
        axes.plot(found["k"], found["vertices"], "o-", color=colour(at), markersize=size)
    axes.set_xlim(0, max(each["cores"]["largest"] for each in projections) * 1.02 + 0.5)
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    _frame(axes, "k", "Vertices in the k-core", logarithmic="y")


def trend(axes: Axes, found: Json, symbol: str) -> None:
    points = [point for point in found["points"] if not point["at_limit"]]
    if line := found["line"]:
        sizes = np.sort([point["size"] for point in points])
        axes.plot(sizes, line["slope"] * np.log(sizes) + line["intercept"], "--", color=QUIET)
    for point in points:
        shade = colour(point["projection"])
        axes.plot(point["size"], point["value"], "o", color=shade, markersize=10)
    axes.margins(y=0.1)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: number(round(value, 9), 4)))
    _frame(axes, "Vertices with edges", symbol, logarithmic="x")


def _shares(projection: Json) -> tuple[Array, Array]:
    counts = np.array(projection["degrees"]["vertices"])
    return np.array(projection["degrees"]["degree"]), counts / max(1, counts.sum())


def _from_here_up(shares: Array) -> Array:
    return shares[::-1].cumsum()[::-1]


def _curves(projection: Json, way: str) -> list[tuple[str, Array]]:
    """Each model's probabilities, the best last so that it is drawn on top."""
    fits = [fit for fit in reversed(projection["fits"]) if not fit["failure"]]
    values = {fit["model"]: list(fit[way]["parameters"].values()) for fit in fits}
    return [(name, cell_probabilities(MODELS[name], each)) for name, each in values.items()]


def _model_line(axes: Axes, name: str, x: Array, y: Array) -> None:
    """The Pareto log-normal often coincides with its neighbours, so it is dashed, over them."""
    (line,) = axes.plot(x, y, color=MODEL_COLOURS[name], linewidth=1.5)
    if name == "pareto_log_normal":
        line.set(linestyle=(0, (3, 3)), zorder=2.2)


def _dots(axes: Axes, x: Array, y: Array, shade: str, faint: bool = False) -> None:
    size, alpha = (4, 0.45) if len(x) > 100 or faint else (5.5, 0.8)
    axes.plot(x, y, "o", color=shade, markersize=size, alpha=alpha, zorder=2.5)


def _observed(axes: Axes, degrees: Array, shares: Array, label: str) -> None:
    """The data sets the limits, and curves that are added later run out of the frame."""
    _dots(axes, degrees, shares, INK)
    axes.update_datalim([(degrees[0], shares.min() / 2), (degrees[0], min(1, shares.max() * 2))])
    _frame(axes, "Degree", label)


def _frame(axes: Axes, x: str, y: str, logarithmic: str = "xy") -> None:
    axes.set(xlabel=x, ylabel=y)
    for name in logarithmic:
        axis = getattr(axes, f"{name}axis")
        low, high = axis.get_data_interval()
        room = max(1.15, (high / low) ** 0.05)
        axes.set(**{f"{name}scale": "log"})
        axes.set(**{f"{name}lim": (low / room, high * room)})
        _log_ticks(axis, low, high)


def _log_ticks(axis: Axis, low: float, high: float) -> None:
    if high < 5 * low:
        axis.set_major_locator(MaxNLocator(5, integer=low >= 1, min_n_ticks=1, steps=[1, 2, 5, 10]))
    else:
        axis.set_major_locator(
            LogLocator(subs=(1,) if high > 150 * low else (1, 2, 5), numticks=12)
        )
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value)))


def _tick(value: float) -> str:
    for unit, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k"), (1, "")):
        if value >= unit:
            return f"{value / unit:g}{suffix}"
    if value >= 0.001:
        return f"{value:g}"
    mantissa, power = f"{value:.0e}".split("e")
    return f"{mantissa}·10".removeprefix("1·") + str(int(power)).translate(_RAISED)
