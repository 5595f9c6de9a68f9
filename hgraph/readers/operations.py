"""The column of a table that says whether each row adds or removes."""

from collections.abc import Iterable, Sequence
from typing import Any

from hgraph.readers import cells, names
from hgraph.readers.report import BadLine, Report, shown

_PLAIN = {
    **dict.fromkeys(("+", "add", "added", "insert", "create", "upsert"), "+"),
    **dict.fromkeys(("-", "remove", "removed", "delete", "deleted", "del"), "-"),
}
_SIGNS = _PLAIN | {"i": "+", "c": "+", "1": "+", "d": "-", "-1": "-"}
_SURE = ("op", "operation")
_POSSIBLE = ("action", "change", "event", "type", "changetype", "eventtype", "optype")


def is_plain(word: str) -> bool:
    return word.lower() in _PLAIN


def sign_of(word: Any) -> str:
    if sign := _SIGNS.get(str(word).lower()):
        return sign
    found = "nothing" if word is None else shown(word)
    raise BadLine(f"expected the operation +, -, add or remove, found {found}")


def column_of(report: Report, first: dict[str, Any]) -> str:
    """The name of the attribute, given the `first` row's attributes; empty if there is none."""
    table = report.table
    for name, value in first.items():
        below = []
        if table and name in table.names:
            below = cells.column(table.rows, table.names.index(name))
        if names.key(name) in _SURE or _is_possible(name, [str(value), *below]):
            return name
    columns = table.names if table else ()
    return next((name for name in columns if names.key(name) in _SURE), "")


def _is_possible(name: str, words: Iterable[str]) -> bool:
    is_named = names.key(name) in _POSSIBLE or name.startswith("column")
    return is_named and all(
        is_plain(word) and (len(word) > 1 or name[:6] != "column") for word in words
    )


def warn_of_removals(labels: Sequence[str], rows: cells.Rows, report: Report) -> None:
    """A load would add the rows that a table of updates removes."""
    for at, name in enumerate(labels[:64]):
        if names.key(name) in _SURE + _POSSIBLE or not (at or name):
            words = set(cells.column(rows, at))
            if all(map(is_plain, words)) and "-" in map(sign_of, words):
                doubt = (
                    f"column {at + 1} seems to say which rows to remove, but a load adds them all"
                )
                report.warn("updates", f"{doubt}; hgraph apply takes such a file as updates")
