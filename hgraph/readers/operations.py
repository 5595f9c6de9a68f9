"""The column of a table that says whether each row adds or removes."""

from functools import lru_cache
from typing import Any

from hgraph.readers import cells, names
from hgraph.readers.report import BadLine, Report, Table, shown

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


def column_of(report: Report, row: dict[str, Any]) -> str | None:
    """The name of the attribute, going by the table's first rows and by one `row`."""
    table = report.table
    columns = {name: [str(value)] for name, value in row.items()}
    for at, name in enumerate(table.names if table else ()):
        if table and at not in table.ends:
            columns.setdefault(name or f"column{at + 1}", []).extend(cells.column(table.rows, at))
    sure = (name for name in columns if names.key(name) in _SURE)
    return next(sure, None) or next((n for n in columns if _is_possible(n, columns[n])), None)


@lru_cache(maxsize=1024)
def is_candidate(name: str) -> bool:
    return names.key(name) in _SURE + _POSSIBLE or name.startswith("column")


def _is_possible(name: str, words: list[str]) -> bool:
    """A dash alone often stands for no value."""
    if not (is_candidate(name) and words):
        return False
    removals = {word for word in words if is_plain(word) and sign_of(word) == "-"}
    return all(map(is_plain, words)) or bool(removals - {"-"}) or {"+", "-"} <= set(words)


def warn_of_removals(table: Table, report: Report) -> None:
    """A load would add the rows that a table of updates removes."""
    for at, name in enumerate(table.names[:64]):
        if at not in table.ends and (is_candidate(name) or not (at or name)):
            signs = [sign_of(word) for word in cells.column(table.rows, at) if is_plain(word)]
            if "-" in signs and 2 * len(signs) > len(table.rows):
                doubt = f"column {at + 1} seems to say which rows to remove, but a load adds all"
                report.warn("updates", f"{doubt}; hgraph apply takes such a file as updates")
