"""Pieces that recur on the page."""

from collections.abc import Callable
from typing import Any

from hgraph.model.wording import counted
from hgraph.report.charts import HALF, chart
from hgraph.report.markup import Content, Html, number, tag
from hgraph.report.subject import Json

SYMBOLS = {
    "alpha": "α",
    "beta": "β",
    "gamma": "γ",
    "lambda": "λ",
    "mu": "μ",
    "nu": "ν",
    "sigma": "σ",
    "tau": "τ",
}


def section(title: str, finding: Content, *content: Content) -> Html:
    return tag("section", tag("h2", title), tag("p.finding", finding), content)


def figure(
    caption: str, draw: Callable[..., None], *arguments: Any, size: tuple[float, float] = HALF
) -> Html:
    return tag("figure", tag("figcaption", caption), chart(caption, size, draw, *arguments))


def swatch(colour: str) -> Html:
    return tag("span.swatch", style=f"background:{colour}")


def score(fit: Json) -> str:
    return f"{fit['score']:.6f}".replace("-", "−")


def vertices(count: int) -> str:
    return counted(count, "vertex", "vertices")


def parameters(estimate: Json) -> Content:
    """† marks one at the limit of its search."""
    return [
        tag(
            "span.parameter",
            tag("var", SYMBOLS[name]),
            f" {number(value)}{'†' * (name in estimate['at_limit'])} ",
        )
        for name, value in estimate["parameters"].items()
    ]
