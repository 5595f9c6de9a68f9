"""A summary as one HTML page, which has no script and loads nothing."""

import json
from collections import Counter
from collections.abc import Iterable
from importlib.resources import files
from types import NoneType

import numpy as np

from hgraph.drawing import STYLE
from hgraph.model.wording import counted
from hgraph.report import charts
from hgraph.report.comparison import comparison
from hgraph.report.drawing import draw
from hgraph.report.markup import Content, Html, clipped, number, percent, quoted, table, tag
from hgraph.report.models import MODELS
from hgraph.report.parts import figure, parameters, score, section, swatch, vertices
from hgraph.report.subject import Json

FIRST_MEMBERS, FIRST_SIZES = 15, 8  # rows of a table; the others are folded away
AIC_TIE = 2  # a smaller ΔAIC is less than the charge for one parameter
ATTRIBUTES = 6  # columns in the members' table

_HEAD = Html(
    '<meta charset="utf-8">'
    '<meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">"
    '<link rel="icon" href="data:,">'
)
_FIT_COLUMNS = [
    ("Rank", "number"),
    ("Model", "name"),
    ("Score", "number"),
    ("Least squares", "name"),
    ("ΔAIC", "number"),
    ("Maximum likelihood", "name"),
]
_SCORE_NOTE = (
    "The score is 1 − RSS/Σy² of the least-squares fit: 1 is perfect, and the commonest degrees "
    "decide it. ΔAIC is how far a model's Akaike criterion lies above the best: 0 is best, and it "
    "heeds the tail and charges for each parameter. Neither is a test of whether a model is true."
)


def render(summary: Json) -> str:
    """`summary` is what `summarise` returned, or that read back from JSON."""
    main = summary["projections"][0]
    style = Html(files(__package__).joinpath("page.css").read_text("utf-8") + STYLE)
    head = tag("head", _HEAD, tag("title", clipped(summary["title"])), tag("style", style))
    parts = [_header(summary["title"], main)]
    if main["edges"]:
        parts += [_innermost(summary["innermost_core"]), _cores(main), _degrees(main)]
        parts.append(tag("div.pair", _clustering(main), _components(main)))
    if summary["comparison"]:
        parts.append(comparison(summary["projections"], summary["comparison"]))
    body = tag("body", tag("main", parts, _footer()))
    return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"


def _header(title: str, main: Json) -> Html:
    tiles = {
        "Innermost core": f"k = {main['cores']['largest']:,}" if main["edges"] else number(None),
        "Vertices": number(main["vertices"]),
        "Edges": number(main["edges"]),
        "Mean degree": number(main["degrees"]["mean"]),
        "Triangles": number(main["triangles"]),
        "Mean clustering": number(main["clustering"]["average"]),
        "Largest component": percent(main["components"]["largest"], main["vertices"]),
    }
    empty = "edges" if main["vertices"] else "vertices"
    return tag(
        "header",
        tag("p.kicker", "Network report"),
        tag("h1", quoted(title)),
        tag("p.subject", quoted(main["label"])),
        tag("dl.tiles", (tag("div", tag("dt", k), tag("dd", v)) for k, v in tiles.items())),
        None if main["edges"] else tag("p.none", f"There are no {empty}, so nothing to chart."),
    )


def _degrees(main: Json) -> Html:
    degrees = main["degrees"]
    fitted = [fit for fit in main["fits"] if not fit["failure"]]
    finding = [
        f"The median degree is {number(degrees['median'])}, ",
        f"and the largest {number(degrees['largest'])}. ",
        _verdict(fitted),
    ]
    figures = None
    if len(degrees["degree"]) > 1:
        figures = tag(
            "div.pair",
            figure("Degrees, with the least-squares fits", charts.degree_shares, main),
            figure("The tail, with the maximum-likelihood fits", charts.degree_tail, main),
        )
    ways = ("least_squares", "maximum_likelihood")
    limited = any(fit[way]["at_limit"] for fit in fitted for way in ways)
    notes = [
        _SCORE_NOTE if fitted else None,
        " † At the limit of the search." if limited else None,
        f" Left out: {vertices(main['isolated'])} without edges." if main["isolated"] else None,
    ]
    fits = table(_FIT_COLUMNS, (_fit_row(fit, main["fits"]) for fit in main["fits"]))
    return section("Degree distribution", finding, figures, fits, tag("p.note", notes))


def _verdict(fits: list[Json]) -> Content:
    if not fits:
        return "No model could be fitted."
    closest = [fit for fit in fits if fit["rank"] == 1]
    likeliest = [fit for fit in fits if round(fit["delta_aic"], 1) < AIC_TIE]
    if len(fits) == 1:
        return ["Only ", _named(fits), " could be fitted."]
    verb = " fits best" if len(closest) == 1 else " tie"
    if closest == likeliest:
        return [_named(closest), verb, ", by least squares and by likelihood alike."]
    choice = "favours" if len(likeliest) == 1 else "does not choose between"
    return [
        _named(closest),
        verb,
        f" by least squares. Likelihood {choice} ",
        _named(likeliest),
        ".",
    ]


def _named(fits: list[Json]) -> Content:
    joints = [*[", "] * len(fits), " and ", ""][-len(fits) :]
    names = (tag("strong", MODELS[fit["model"]].title) for fit in fits)
    return zip(names, joints, strict=True)


def _fit_row(fit: Json, fits: list[Json]) -> list[Content]:
    title = MODELS[fit["model"]].title
    if fit["failure"]:
        return [number(None), [swatch("none"), title], f"The fit failed: {fit['failure']}."]
    is_shared = sum(other["rank"] == fit["rank"] for other in fits) > 1
    return [
        "=" * is_shared + number(fit["rank"]),
        [swatch(charts.MODEL_COLOURS[fit["model"]]), title],
        score(fit),
        parameters(fit["least_squares"]),
        f"{fit['delta_aic']:,.1f}",
        parameters(fit["maximum_likelihood"]),
    ]


def _clustering(main: Json) -> Html:
    found = main["clustering"]
    if not main["triangles"]:
        return section("Clustering", "There are no triangles.")
    finding: list[Content] = [
        f"Of all paths of two edges, {number(100 * found['transitivity'])}% close into a triangle. "
    ]
    if decay := found["decay"]:
        low, high = map(number, decay["degrees"])
        finding += [
            f"From degree {low} to {high}, clustering goes as the degree to the power ",
            tag("strong", number(round(decay["exponent"], 2))),
            ".",
        ]
    else:
        finding.append("Too few degrees are common enough to measure a decay.")
    note = (
        "Means are of the vertices with two neighbours or more. Counting the others as 0 gives "
        f"{number(found['average_of_all'])}."
    )
    chart = figure("Clustering by degree", charts.clustering, [main])
    return section("Clustering", finding, chart, tag("p.note", note))


def _cores(main: Json) -> Html:
    found = main["cores"]
    finding = [
        "In the k-core, every vertex has k neighbours or more. The last is at ",
        tag("strong", f"k = {found['largest']:,}"),
        f", and holds {vertices(found['vertices'][-1])}",
        f" ({percent(found['vertices'][-1], main['vertices'])}).",
    ]
    rows = [
        [number(k), number(size), percent(size, main["vertices"])]
        for k, size in zip(found["k"][::-1], found["vertices"][::-1], strict=True)
    ]
    columns = [(title, "number") for title in ("k", "Vertices", "Share")]
    spread = np.unique(np.linspace(0, len(rows) - 1, FIRST_SIZES).round().astype(int))
    every = tag("details", tag("summary", f"All {len(rows):,}"), table(columns, rows))
    sizes = tag(
        "div",
        table(columns, (rows[at] for at in spread)),
        every if len(rows) > len(spread) else None,
    )
    chart = figure("Size of the core at each k", charts.cores, [main])
    return section("Cores", finding, tag("div.pair", chart, sizes))


def _components(main: Json) -> Html:
    found, total = main["components"], main["vertices"]
    if found["count"] == 1:
        return section("Components", f"One component holds all {vertices(total)}.")
    finding = [
        f"There are {found['count']:,} components. The largest holds ",
        tag("strong", percent(found["largest"], total)),
        " of the vertices.",
    ]
    rows = [
        [number(size), number(count), percent(size * count, total)]
        for size, count in zip(found["size"][::-1], found["number"][::-1], strict=True)
    ]
    columns = [(title, "number") for title in ("Size", "Components", "Share of vertices")]
    chart = figure("Component sizes", charts.components, main) if len(rows) > 3 else None
    first = 3 if chart else FIRST_SIZES
    sizes = _folded(columns, rows, first, f"{len(rows) - first:,} more")
    return section("Components", finding, chart, sizes)


def _innermost(core: Json) -> Html:
    size, members = core["vertices"], core["members"]
    finding = [
        f"The {core['k']:,}-core has {vertices(size)} and {counted(core['edges'], 'edge')}, in ",
        counted(core["communities"], "community", "communities"),
        f". It joins {percent(core['edges'], size * (size - 1) // 2)} of its pairs.",
    ]
    common = Counter(name for member in members for name in member["attributes"])
    names = [name for name, _ in common.most_common(ATTRIBUTES)]
    columns: list[tuple[Content, str]] = [("Vertex", _kind(each["id"] for each in members))]
    columns += [(title, "number") for title in ("Degree", "In the core", "Triangles")]
    columns += [
        (quoted(name), _kind(each["attributes"].get(name) for each in members)) for name in names
    ]
    rows = [_member_row(member, names) for member in members]
    more = f"{len(rows) - FIRST_MEMBERS:,} more"
    if len(members) < size:
        more += f" (the first {len(members):,} of {size:,} are listed)"
    hidden = len(common) - len(names)
    return section(
        "The innermost core",
        finding,
        tag(
            "div.lead.stacked" if len(names) > 1 else "div.lead",
            draw(core),
            _folded(columns, rows, FIRST_MEMBERS, more),
        ),
        tag("p.note", f"Not shown: {counted(hidden, 'rarer attribute')}.") if hidden else None,
    )


def _kind(values: Iterable[object]) -> str:
    """The class of a column of a user's values."""
    return "number" if all(type(each) in (int, float, NoneType) for each in values) else "text"


def _member_row(member: Json, names: list[str]) -> list[Content]:
    values = (member["attributes"].get(name, "") for name in names)
    return [
        quoted(member["id"]),
        *(number(member[key]) for key in ("degree", "degree_in_core", "triangles")),
        *(quoted(v if isinstance(v, str) else json.dumps(v, ensure_ascii=False)) for v in values),
    ]


def _folded(columns: list, rows: list[list], first: int, more: str) -> Html:
    """A table whose later rows open on a click."""
    rest = tag("details", tag("summary", more), table(columns, rows[first:]))
    return tag("div", table(columns, rows[:first]), rest if len(rows) > first else None)


def _footer() -> Html:
    return tag(
        "footer",
        "Made by hgraph. All figures are of the simple undirected graph: direction, repeats and "
        "self-loops are ignored. The methods follow Aksu, ",
        tag("cite", "Efficient Analysis of Large-Scale Social Networks Using Big-Data Platforms"),
        " (2014).",
    )
