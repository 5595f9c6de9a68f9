"""What a user can say about a file, and the limits that every reader keeps."""

import codecs
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from hgraph.errors import InputError
from hgraph.model import times

MAX_LINE_BYTES = 16 << 20
MAX_DOCUMENT_BYTES = 256 << 20  # of a format that is parsed in memory
MAX_COLUMNS = 4096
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
_FORMAT_ALIASES = {
    "snap": "edgelist",
    "edges": "edgelist",
    "txt": "edgelist",
    "matrixmarket": "mtx",
    "matrix-market": "mtx",
    "adjacency": "adjlist",
    "net": "pajek",
    "ndjson": "jsonl",
    "xlsx": "excel",
}
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class Options:
    """How to read a graph. Whatever is left at `None` is worked out from the content."""

    source: str | int | None = None
    """The column of one end: a name, or a position from 1."""
    target: str | int | None = None
    """The column of the other end."""
    columns: Sequence[str] | str | None = None
    """The names of the columns in order, with `source` and `target` as the ends."""
    header: bool | None = None
    """Whether the first row holds column names."""
    format: str | None = None
    """One of `FORMATS`."""
    vertices: Any = None
    """A table of vertices and their attributes: a file, a DataFrame or an Arrow table."""
    id: str | int | None = None
    """The column of `vertices` that holds the ids."""
    skip_bad_lines: bool = False
    """Drop and count bad lines, where the first would otherwise stop the load."""
    encoding: str | None = None
    """The text encoding, such as cp1251."""
    delimiter: str | None = None
    """The character between fields. A space stands for any run of spaces and tabs."""
    decimal: str | None = None
    """The decimal mark: a point or a comma."""
    comments: str = "#%"
    """The characters that start a comment line."""
    skip_lines: int = 0
    """How many lines to ignore at the top of each edge file."""
    sheet: str | None = None
    """The sheet of an Excel workbook: a name, or a position from 1."""
    member: str | None = None
    """The files to read in a zip or tar archive: a name, or a pattern with `*`. In a Pajek project,
    a network's name or its position from 1."""
    labels: bool | None = None
    """Whether the labels of a Pajek or GML file are the ids, in place of its numbers."""
    id_type: str | None = None
    """`int` takes whole floats and refuses other ids, and `text` reads every id as text."""
    attributes: bool = True
    """Whether to read attributes at all."""
    time_format: Any = None
    """The format of each attribute that is to be a datetime: a mapping, or `name=format`."""
    sides: Sequence[str] | None = None
    """Names for the sources' side and the targets', which go before their ids."""
    missing: Sequence[str] | None = None
    """Words that stand for no value, in ids and attributes."""

    @property
    def graph_id_type(self) -> str | None:
        """`id_type` is about ids as they are written, and a side makes text of any."""
        return "text" if self.sides else self.id_type

    @property
    def names_ends(self) -> bool:
        return bool(self.source or self.target or self.columns)

    @property
    def converts(self) -> bool:
        """Whether an attribute may become something other than its cell says."""
        return bool(self.time_format or self.missing)

    @classmethod
    def named(cls, options: dict[str, Any]) -> "Options":
        """From a user's keyword arguments."""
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
            name = self.format.lower()
            object.__setattr__(self, "format", _FORMAT_ALIASES.get(name, name))
        if self.delimiter is not None:
            mark = _DELIMITER_NAMES.get(self.delimiter.lower(), self.delimiter)
            object.__setattr__(self, "delimiter", mark)
            if len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0':
                raise InputError(f"--delimiter takes one character, tab or space, not {mark!r}")
        self._check()

    def _check(self) -> None:
        for flag, value, allowed in (
            ("--format", self.format, FORMATS),
            ("--decimal", self.decimal, (".", ",")),
            ("--id-type", self.id_type, ("int", "text")),
        ):
            if value is not None and value not in allowed:
                choices = ", ".join(map(repr, allowed))
                raise InputError(f"{flag} is {value!r}, but must be one of {choices}")
        if self.sides is not None and not (
            len(self.sides) == 2 and all(re.fullmatch(r"\w[\w .-]{0,49}", s) for s in self.sides)
        ):
            raise InputError("--sides takes two short names, such as user,item")
        if self.skip_lines < 0:
            raise InputError("--skip-lines cannot be negative")
        if not self.comments.isascii():
            raise InputError("--comments takes ASCII characters, such as '#%'")
        if self.id is not None and self.vertices is None:
            raise InputError("--id names a column of the --vertices table, which was not given")
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
                codecs.getincrementaldecoder(self.encoding)
            except (LookupError, ValueError):
                raise InputError(f"--encoding {self.encoding!r} is not a known encoding") from None


def _words(option: str, given: Any) -> tuple[str, ...]:
    if not isinstance(given, Iterable):
        raise InputError(f"{option} is a list of names, not {given!r:.60}")
    words = tuple(
        str(word).strip() for word in (given.split(",") if isinstance(given, str) else given)
    )
    return tuple(filter(None, words)) if option == "missing" else words


def _time_formats(given: Any) -> dict[str, str] | None:
    if not given:
        return None
    if not isinstance(given, Mapping):
        texts = given if isinstance(given, list | tuple) else [given]
        if not all(isinstance(text, str) and "=" in text for text in texts):
            raise InputError("--time-format takes a column and its format, such as sent=%d/%m/%Y")
        given = dict(text.rsplit("=", 1) for text in texts)
    return {str(name): times.checked_format(format) for name, format in given.items()}
