"""What a user can say about a file, and the limits that every reader keeps."""

import codecs
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from hgraph.errors import InputError
from hgraph.model import times
from hgraph.model.wording import option

MAX_LINE_BYTES = 16 << 20
MAX_DOCUMENT_BYTES = 256 << 20  # of a format that is parsed in memory
MAX_COLUMNS = 4096
SAMPLE_ROWS = 1000  # that decide how a table is read
MAX_UNLISTED_VERTICES = 10_000_000  # that a header may declare beyond what its lines could name

FORMATS = (
    "edgelist",
    "csv",
    "tsv",
    "konect",
    "mtx",
    "metis",
    "adjlist",
    "matrix",
    "pajek",
    "gml",
    "graphml",
    "gexf",
    "parquet",
    "json",
    "jsonl",
    "excel",
)
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class Options:
    """How to read a graph. `Graph.ingest` explains each option, and docs/tables.md the defaults."""

    source: str | int | None = None
    target: str | int | None = None
    columns: Sequence[str] | str | None = None
    header: bool | None = None
    format: str | None = None
    vertices: Any = None
    id: str | int | None = None
    skip_bad_lines: bool = False
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    comments: str | None = None  # which stands for # and %, unless such a line may be a row
    skip_lines: int = 0
    sheet: str | None = None
    member: str | None = None
    labels: bool | None = None
    id_type: str | None = None
    attributes: bool = True
    time_format: Any = None  # a mapping from names to formats, or `name=format`
    sides: Sequence[str] | None = None  # empty if the user said that there are none
    missing: Sequence[str] | None = None  # likewise
    directed: bool | None = None
    op: str | None = None  # likewise empty

    @property
    def graph_id_type(self) -> str | None:
        """Give the type of the graph's ids, which a side makes text of."""
        return "text" if self.sides else self.id_type

    @property
    def comment_marks(self) -> tuple[str, ...]:
        return tuple("#%" if self.comments is None else self.comments)

    @property
    def names_ends(self) -> bool:
        return bool(self.source or self.target or self.columns)

    @property
    def converts(self) -> bool:
        """Tell whether an attribute may become something other than its cell says."""
        return bool(self.time_format or self.missing)

    @classmethod
    def named(cls, options: dict[str, Any]) -> "Options":
        """Make options from a user's keyword arguments."""
        known = [field.name for field in fields(cls)]
        if unknown := options.keys() - set(known):
            raise InputError(f"unknown option {min(unknown)}; the options are {', '.join(known)}")
        return cls(**options)

    def __post_init__(self) -> None:
        for name in ("columns", "sides", "missing"):
            if (given := getattr(self, name)) is not None:
                object.__setattr__(self, name, _words(name, given))
        object.__setattr__(self, "time_format", _time_formats(self.time_format))
        if self.format is not None:
            object.__setattr__(self, "format", self.format.lower())
        if self.delimiter is not None:
            mark = _DELIMITER_NAMES.get(self.delimiter.lower(), self.delimiter)
            object.__setattr__(self, "delimiter", mark)
            if len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0':
                takes = "takes one character, tab or space"
                raise InputError(f"{option('delimiter')} {takes}, not {mark!r}")
        self._check()

    def _check(self) -> None:
        for name, value, allowed in (
            ("format", self.format, FORMATS),
            ("decimal", self.decimal, (".", ",")),
            ("id_type", self.id_type, ("int", "text")),
            ("directed", self.directed, (True, False)),
        ):
            if value is not None and value not in allowed:
                choices = ", ".join(map(repr, allowed))
                raise InputError(f"{option(name)} is {value!r}, but must be one of {choices}")
        if self.sides and not (
            len(self.sides) == 2 and all(re.fullmatch(r"\w[\w .-]{0,49}", s) for s in self.sides)
        ):
            raise InputError(f"two short names are needed, as in {option(sides=('user', 'item'))}")
        if self.skip_lines < 0:
            raise InputError(f"{option('skip_lines')} cannot be negative")
        if not (self.comments or "").isascii():
            raise InputError(f"{option('comments')} takes ASCII characters, such as '#%'")
        if self.id is not None and self.vertices is None:
            raise InputError(
                f"{option('id')} names a column of {option('vertices')}, which was not given"
            )
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
                codecs.getincrementaldecoder(self.encoding)
            except (LookupError, ValueError):
                raise InputError(
                    f"{option(encoding=self.encoding)} is not a known encoding"
                ) from None


def _words(name: str, given: Any) -> tuple[str, ...]:
    if not isinstance(given, Iterable):
        raise InputError(f"{option(name)} is a list of names, not {given!r:.60}")
    words = tuple(
        str(word).strip() for word in (given.split(",") if isinstance(given, str) else given)
    )
    return words if name == "columns" else tuple(filter(None, words))


def _time_formats(given: Any) -> dict[str, str] | None:
    if not given:
        return None
    if not isinstance(given, Mapping):
        texts = given if isinstance(given, list | tuple) else [given]
        if not all(isinstance(text, str) and "=" in text for text in texts):
            example = option(time_format={"sent": "%d/%m/%Y"})
            raise InputError(f"a column and its format are needed, as in {example}")
        given = dict(text.rsplit("=", 1) for text in texts)
    return {str(name): times.checked_format(format) for name, format in given.items()}
