"""HTML in which every string is text unless `tag` made it, and numbers as a reader wants them."""

import re
from collections.abc import Iterable, Sequence
from html import escape
from typing import TypeAlias

MISSING = "–"
LONGEST = 300  # characters of a user's text that are shown

# A browser would drop these, or let them reorder the text around them.
_UNSEEN = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ufffe\uffff]")


class Html(str):
    """Markup that is safe as it stands."""


Content: TypeAlias = str | Iterable["Content"] | None


def tag(name: str, *children: Content, **attributes: object) -> Html:
    """`name` may carry classes, as in "div.tile". An attribute's `_` is written as `-`."""
    name, *classes = name.split(".")
    if classes:
        attributes["class"] = " ".join(classes)
    written = "".join(
        f' {key.replace("_", "-")}="{escape(str(value))}"' for key, value in attributes.items()
    )
    return Html(f"<{name}{written}>{_markup(children)}</{name}>")


def _markup(content: Content) -> str:
    if isinstance(content, Html):
        return content
    if isinstance(content, str):
        return escape(_UNSEEN.sub(lambda found: ascii(found[0])[1:-1], content))
    return "".join(map(_markup, content or ()))


def clipped(value: object, longest: int = LONGEST) -> str:
    text = str(value)
    return text if len(text) <= longest else text[: longest - 1] + "…"


def quoted(value: object) -> Html:
    """A user's text, kept from turning the direction of ours."""
    return tag("bdi", clipped(value))


def table(columns: Sequence[tuple[Content, str]], rows: Iterable[Sequence[Content]]) -> Html:
    """Each column is a heading and a class. A short row's last cell spans the rest."""
    head = tag("tr", (tag(f"th.{kind}", title, scope="col") for title, kind in columns))
    body = []
    for row in rows:
        cells = [tag(f"td.{kind}", cell) for cell, (_, kind) in zip(row, columns, strict=False)]
        if len(row) < len(columns):
            cells[-1] = tag("td.quiet", row[-1], colspan=len(columns) - len(row) + 1)
        body.append(tag("tr", cells))
    return tag("div.scroll", tag("table", tag("thead", head), tag("tbody", body)))


def number(value: float | None, digits: int = 3) -> str:
    """A whole number in full, any other to `digits` significant figures."""
    if value is None:
        return MISSING
    whole = value == int(value) or abs(value) >= 10 ** (digits - 1)
    return (f"{value:,.0f}" if whole else f"{value:.{digits}g}").replace("-", "−")


def percent(part: int, whole: int) -> str:
    """Never rounded to all or nothing."""
    if not whole:
        return MISSING
    if part in (0, whole):
        return f"{part / whole:.0%}"
    if not 0.001 <= part / whole <= 0.999:
        return "<0.1%" if 2 * part < whole else ">99.9%"
    return f"{part / whole:.1%}"
