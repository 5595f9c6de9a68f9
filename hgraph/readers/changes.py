"""Change streams: the columns that say whether a row adds or removes, and Debezium's envelope."""

import re
from collections.abc import Callable, Iterable
from typing import Any

from hgraph.model.wording import option
from hgraph.readers import names
from hgraph.readers.report import AmbiguousLine, BadLine, Report, shown

_UPSERT = "upsert"
_AS_ATTRIBUTE = f"{option(op='')} keeps the column as an attribute"
_WORDS = {
    **dict.fromkeys(("+", "add", "added", "insert", "create", "update_postimage"), "+"),
    **dict.fromkeys(("-", "remove", "removed", "delete", "deleted", "del", "update_preimage"), "-"),
    **dict.fromkeys(("upsert", "update", "updated"), _UPSERT),
}
# These mean an operation only in a column that is surely one of operations.
_CODES = {
    **dict.fromkeys(("i", "c", "r", "1", "+i", "+u"), "+"),
    **dict.fromkeys(("d", "-1", "-d", "-u"), "-"),
    "u": _UPSERT,
}
_SQL_SERVER = {"1": "-", "2": "+", "3": "-", "4": "+"}  # 3 and 4 are an update's two images
_NOT_DELETED = ("", "none", "false", "f", "0")

_is_tools = re.compile(r"_+\$?(op|operation|change_type)|metadata\$action", re.I).fullmatch
_is_usual = re.compile("op|operation").fullmatch
_is_possible = re.compile("action|change|event|(change|event|op)?type").fullmatch
_is_flag = re.compile(r"_\w*deleted(_at)?", re.I).fullmatch
_is_metadata = re.compile(r"__|_commit_|metadata\$|_fivetran_|_ab_|_airbyte_|_sdc_", re.I).match


def is_sign(cell: str) -> bool:
    return cell.lower() in _WORDS


def is_reserved(name: str) -> bool:
    """Tell whether a column's name is one that only a tool for change capture gives."""
    return bool(_is_tools(name) or _is_flag(name))


class Operations:
    """The columns of one table that say, or might say, what each row does.

    One column at most holds the operations, and flags such as `__deleted` go with it. They and
    the tool's other metadata are no attributes. A column such as `type` that is taken for an
    attribute is *watched*: a row in which it seems to remove stops the reading.
    """

    def __init__(self, report: Report) -> None:
        self.report = report
        self.checked: list[str] = []  # the columns that `sign` looks at
        self.dropped: list[str] = []  # those that are no attributes
        self.is_captured = False  # a tool's own columns or codes show that it logged the rows
        self._column: str | None = None
        self._flags: list[str] = []
        self._watched: dict[str, set[str]] = {}  # with the words that stop the reading
        self._known: set[str] = set()

    def learn(self, columns: Iterable[str], sample: Callable[[str], list[str]]) -> None:
        """Sort some columns by their names and, where those leave a doubt, their first cells."""
        new = [name for name in columns if name not in self._known]
        self._known.update(new)
        if self.report.options.op == "" or self.report.holds_vertices:
            return
        self._flags += filter(_is_flag, new)
        for name in sorted(new, key=lambda n: (not _is_tools(n), not _is_usual(names.key(n)))):
            if self._column is None and self._holds_operations(name, sample):
                self.take(name)
        certain = [*filter(None, [self._column]), *self._flags]
        self.checked = [*certain, *self._watched]
        self.is_captured |= any(map(is_reserved, certain))
        if certain:
            self.dropped = list({*self.dropped, *certain, *filter(_is_metadata, new)})

    def take(self, name: str) -> None:
        """Make a column that of the operations."""
        self._column = name
        self._watched.clear()
        self.report.facts.append(f"operations in {shown(name)}")

    def _holds_operations(self, name: str, sample: Callable[[str], list[str]]) -> bool:
        """Tell whether a column holds the operations. If it only might, start to watch it."""
        is_update, is_usual = self.report.holds_updates, bool(_is_usual(names.key(name)))
        if _is_tools(name) or (is_usual and is_update):
            return True
        # In a load, signs after the ends are those of a signed network.
        is_unnamed = re.fullmatch("column[0-9]+" if is_update else "column1", name)
        if not (is_usual or is_unnamed or _is_possible(names.key(name))):
            return False
        signs = _WORDS | _CODES if is_usual else _WORDS
        cells = {cell.lower() for cell in sample(name)}
        # A dash alone often stands for no value, and 1 for anything.
        is_telling = bool(cells - {"-", "1"} or (is_update and is_unnamed))
        are_signs = is_telling and cells <= signs.keys()
        if are_signs and (is_usual or is_update):
            return True
        stopping = {"-", _UPSERT} if are_signs else {"-"}
        words = {word for word, sign in signs.items() if sign in stopping}
        could_be_sign = are_signs or "+" in cells or (is_update and cells == {"-"})
        self._watched[name] = words if could_be_sign else words - {"-"}
        return False

    def sign(self, attributes: dict[str, Any]) -> str:
        """Say whether a row adds or removes, and strip it of metadata. Raises `BadLine`."""
        if not self._known.issuperset(attributes):  # a JSON object may have new keys
            self.learn(attributes, lambda name: [str(attributes[name])])
        sign = "+"
        for name in self.checked:
            if self.sign_of(name, attributes.get(name)) == "-":
                sign = "-"
        for name in self.dropped:
            attributes.pop(name, None)
        return sign

    def sign_of(self, name: str, value: Any) -> str:
        """Say what one cell of a checked column does. Only updates may remove."""
        word = str(value).lower()
        if name in self._flags:
            sign = "+" if word in _NOT_DELETED else "-"
        elif name == self._column:
            found = _SQL_SERVER.get(word) if "$op" in name else _WORDS.get(word) or _CODES.get(word)
            if found is None:
                cell = "nothing" if value is None else shown(value)
                raise BadLine(f"expected the operation + or -, found {cell}; {_AS_ATTRIBUTE}")
            sign, self.is_captured = found, self.is_captured or word in _CODES
        elif word not in self._watched[name]:
            return "+"
        elif self.report.holds_updates:
            remedy = f"{option(op=name)} reads it as the operation, and {_AS_ATTRIBUTE}"
            raise AmbiguousLine(f"{shown(name)} holds {shown(value)}; {remedy}")
        else:
            sign = (_WORDS | _CODES)[word]
        if sign == _UPSERT:
            raise AmbiguousLine(
                f"{shown(name)} holds {shown(value)}, but the row does not say which record it "
                f"replaces; give the old row as a removal and then the new one, or {_AS_ATTRIBUTE}"
            )
        if sign == "-" and not self.report.holds_updates:
            raise AmbiguousLine(
                f"{shown(name)} holds {shown(value)}, but a load only adds; hgraph apply takes "
                f"such a file as updates, and {_AS_ATTRIBUTE}"
            )
        return sign


def images(item: dict[str, Any]) -> list[dict[str, Any]]:
    """Open Debezium's envelope: give the row to remove, and then the row to add.

    Any other object is given as it is. Raises `BadLine`.
    """
    if len(item) == 2 and "schema" in item and isinstance(item.get("payload", 0), dict | None):
        return images(item["payload"]) if item["payload"] else []
    if "op" not in item or not _has_images(item):
        return [item]
    needed = {"c": ["after"], "r": ["after"], "d": ["before"], "u": ["before", "after"]}
    if str(item["op"]) not in needed:
        raise AmbiguousLine(f"the operation {shown(item['op'])} is not c, r, u or d")
    for image in needed[item["op"]]:
        if not isinstance(item.get(image), dict):
            raise AmbiguousLine(
                f"the change lacks its row {shown(image)}; have the database log whole rows, "
                "as PostgreSQL does with REPLICA IDENTITY FULL"
            )
    signs = {"before": "delete", "after": "insert"}
    return [{**item[image], "__op": signs[image]} for image in needed[item["op"]]]


def _has_images(item: dict[str, Any]) -> bool:
    found = [item[name] for name in ("before", "after") if name in item]
    return any(isinstance(image, dict) for image in found) or found == [None, None]
