"""A view's members, levels and edges as JSON: what the service gives, but all on one page."""

from collections.abc import Callable, Sized
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from hgraph.cli.json_output import print_document, print_table

if TYPE_CHECKING:
    from hgraph import View
    from hgraph.model.blocks import Id
    from hgraph.view import At

T = TypeVar("T", bound=Sized)


def print_members(view: "View", k: float | None, at: "At") -> None:
    ids, page = _as_page(view, at, partial(view.members, k), lambda ids: ids[0])
    print_document({"members": ids, **page})


def print_export(
    view: "View", part: str | None, k: float | None, attributes: bool, at: "At"
) -> None:
    if part == "edges":
        print_table("records" if attributes else "edges", view.edges_to_arrow(k, attributes))
    elif part:
        print_document({"vertices": getattr(view, part)(k)})
    else:
        table, page = _as_page(
            view,
            at,
            lambda then: view.to_arrow(k, attributes, at=then),
            lambda table: table["vertex"][0].as_py(),
        )
        print_table("levels", table, **page)


def _as_page(
    view: "View", at: "At", read: Callable[["At"], T], first: Callable[[T], "Id"]
) -> tuple[T, dict[str, Any]]:
    """With the version that it is exact for, from which `changes --since` can go on."""
    from hgraph.support import level_and_version

    before, found = view.version, read(at)
    version: int | None = before
    if at is not None and len(found):  # only a vertex's level tells which version a time means
        version = level_and_version(view, first(found), at)[1]
    elif at is not None:
        version = at if isinstance(at, int) else None
    if version is not None and version >= before and view.version != before:  # a write came between
        found = read(version)
    return found, {"version": version, "total": len(found), "next": None}
