"""The part of the page that sets several projections side by side."""

from collections.abc import Sequence

from hgraph.report import charts
from hgraph.report.charts import THIRD
from hgraph.report.markup import MISSING, Content, Html, number, percent, quoted, table, tag
from hgraph.report.models import MODELS
from hgraph.report.parts import SYMBOLS, figure, parameters, score, section, swatch
from hgraph.report.subject import Json
from hgraph.report.summary import TREND_MODEL

SIGNIFICANT = 0.05
TEST_NOTE = (
    "The test takes the vertices that have edges. It assumes independent samples, which "
    "projections of one graph seldom are, and on a large graph it detects the slightest "
    "difference. ε², from 0 to 1, says how large the difference is."
)
LIMIT_NOTE = (
    "† At the limit of the search, and so left out of the charts. With β at its upper limit, the "
    "model is in effect a log-normal."
)


def comparison(projections: Sequence[Json], found: Json) -> Html:
    names = [
        [swatch(charts.colour(at)), quoted(each["label"])] for at, each in enumerate(projections)
    ]
    points = [point for trend in found["trends"].values() for point in trend["points"]]
    figures = []
    if any(each["edges"] for each in projections):
        figures.append(figure("Tails of the degrees", charts.tails, projections, size=THIRD))
        figures.append(figure("Core sizes", charts.cores, projections, size=THIRD))
    if any(each["triangles"] for each in projections):
        figures.append(
            figure("Clustering, and its decay", charts.clustering, projections, size=THIRD)
        )
    return tag(
        "div",
        section(
            "Projections side by side",
            _test(found["kruskal_wallis"]),
            _sizes(names, projections),
            tag("div.trio", figures),
            tag("p.note", TEST_NOTE) if found["kruskal_wallis"] else None,
        ),
        section(
            "Fitted parameters against size",
            "The least-squares Pareto log-normal of each projection. Where three or more differ "
            "in size, a line shows how a parameter moves with the logarithm of the size.",
            _fits(names, projections),
            tag("div.trio", (_trend(name, trend) for name, trend in found["trends"].items())),
            tag("p.note", LIMIT_NOTE) if any(point["at_limit"] for point in points) else None,
        ),
    )


def _test(test: Json | None) -> Content:
    if not test:
        return "The Kruskal–Wallis test needs two projections with edges, and degrees that vary."
    p = test["p_value"]
    verdict = "a difference" if p < SIGNIFICANT else "no difference"
    return [
        "The Kruskal–Wallis test finds ",
        tag("strong", verdict),
        f" between the degree distributions at the {SIGNIFICANT:.0%} level: ",
        f"H({test['degrees_of_freedom']}) = {number(test['statistic'])}, ",
        "p < 0.001" if p < 0.001 else f"p = {p:.3f}",
        f", ε² = {test['epsilon_squared']:.3f}.",
    ]


def _sizes(names: Sequence[Content], projections: Sequence[Json]) -> Html:
    titles = ["Vertices with edges", "Edges", "Triangles", "Mean clustering", "Its decay"]
    titles += ["Largest component", "Innermost k"]
    rows = []
    for name, each in zip(names, projections, strict=True):
        size, decay = each["vertices"] - each["isolated"], each["clustering"]["decay"]
        figures = [size, each["edges"], each["triangles"], each["clustering"]["average"]]
        figures.append(decay and round(decay["exponent"], 2))
        largest = percent(each["components"]["largest"], size)
        rows.append([name, *map(number, figures), largest, number(each["cores"]["largest"])])
    return table([("Projection", "text"), *((title, "number") for title in titles)], rows)


def _fits(names: Sequence[Content], projections: Sequence[Json]) -> Html:
    rows = []
    for name, each in zip(names, projections, strict=True):
        best = [MODELS[fit["model"]].title for fit in each["fits"] if fit["rank"] == 1]
        fit = next(fit for fit in each["fits"] if fit["model"] == TREND_MODEL)
        row: list[Content] = [name, "A tie: " * (len(best) > 1) + ", ".join(best) or MISSING]
        if fit["failure"]:
            rows.append([*row, f"The Pareto log-normal fit failed: {fit['failure']}."])
        else:
            rows.append([*row, parameters(fit["least_squares"]), score(fit)])
    columns = [("Projection", "text"), ("Best of the six", "words")]
    return table([*columns, ("Pareto log-normal", "name"), ("Its score", "number")], rows)


def _trend(name: str, trend: Json) -> Html | None:
    if all(point["at_limit"] for point in trend["points"]):
        return None
    caption = symbol = SYMBOLS[name]
    if line := trend["line"]:
        sign = "−" if line["intercept"] < 0 else "+"
        caption += f" ≈ {number(line['slope'])} ln(size) {sign} {number(abs(line['intercept']))}"
    return figure(caption, charts.trend, trend, symbol, size=THIRD)
