"""What a reader knows about one input: its options, what it decided, and what it dropped."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from hgraph.errors import InputError
from hgraph.model.wording import option
from hgraph.readers.cells import Head
from hgraph.readers.names import key
from hgraph.readers.options import Options


class BadLine(Exception):
    """One line or row cannot be read. `Report.bad` adds its place."""


class AmbiguousLine(BadLine):
    """A line has two readings. It is not damaged, so `skip_bad_lines` never drops it."""


def shown(value: object) -> str:
    """Quote a user's value for a message: short, and with no control characters."""
    return repr(value[:40] + "..." if isinstance(value, str) and len(value) > 40 else value)[:80]


@dataclass
class Report:
    """The name and options of one input, and the notes on it."""

    name: str
    options: Options
    holds_vertices: bool = False  # whether it was given as a table of vertices
    holds_updates: bool = False  # whether its rows may remove
    keeps_ids: bool = False  # whether the user said that its ids are text, just as written
    partition: Mapping[str, Any] = field(default_factory=dict)  # attributes in its folders' names
    is_member: bool = False  # of an archive
    earlier: Head | None = None  # the table of the file before it
    is_part: bool = False  # whether it continues that table

    def __post_init__(self) -> None:
        self.unit = "line"
        self.facts: list[str] = []
        self.head: Head | None = None  # if it is a table
        self.positions: dict[int, str] = {}  # the attribute in each column, counted from 1
        self.attribute_names: list[str] = []  # of a table's columns
        self.directions: set[bool] = set()  # whether edges are directed, where the format says
        self.is_bipartite = False  # with each side numbered from 1
        self.has_loose_ids = False  # typed by anyone, as opposed to declared by a graph tool
        self.time_keys: dict[str, str | None] = {}  # each attribute's key in `time_format`
        self.bad_count = 0
        self._first_bad = ""
        self._remarks: dict[str, str] = {}
        self._counts: dict[str, int] = {}

    @property
    def allows_uneven_rows(self) -> bool:
        """Tell whether rows without names may differ in length, and be no lists of neighbours."""
        return self.holds_vertices or self.options.format == "edgelist"

    def of_member(self, name: str) -> "Report":
        """Start the report on a file in this archive."""
        return replace(self, name=f"{self.name}/{name}", is_member=True)

    def remark(self, topic: str, text: str) -> None:
        """Add a line to the notes, once for each topic."""
        self._remarks.setdefault(topic, text)

    def has_remark(self, topic: str) -> bool:
        return topic in self._remarks

    def count(self, what: str, times: int = 1) -> None:
        if times:
            self._counts[what] = self._counts.get(what, 0) + times

    def time_format(self, name: str) -> str | None:
        """Find the format given for an attribute, by its name in any spelling or its position."""
        formats = self.options.time_format
        if not formats:
            return None
        if name not in self.time_keys:
            spellings = (
                asked
                for asked in formats
                if key(asked) == key(name) != ""
                or (asked.isdecimal() and self.positions.get(int(asked)) == name)
            )
            self.time_keys[name] = name if name in formats else next(spellings, None)
        return formats.get(self.time_keys[name])

    def error(self, reason: object, line: int | None = None) -> InputError:
        place = self.name if line is None else f"{self.name}, {self.unit} {line}"
        return InputError(f"{place}: {reason}")

    def doubt(
        self, reason: object, head: Head | None = None, line: int | None = None
    ) -> InputError:
        """Make the error for a table that the rules do not settle, with its first rows."""
        head = head or self.head
        return self.error(f"{reason}\n{head.preview()}" if head else reason, line)

    def bad(self, line: int, reason: object) -> None:
        """Stop at a bad line, or count it if the user asked to skip those."""
        if isinstance(reason, AmbiguousLine):
            raise self.doubt(reason, line=line) from None
        if not self.options.skip_bad_lines:
            remedy = f"{option(skip_bad_lines=True)} drops such {self.unit}s"
            raise self.error(f"{reason} ({remedy})", line) from None
        self.bad_count += 1
        self._first_bad = self._first_bad or f"{self.unit} {line}: {reason}"

    def mismatch(self, declared: str, found: str, line: int | None = None) -> None:
        """Stop where a header's count is wrong, since that is how a cut-off download shows."""
        reason = f"it declares {declared} but holds {found}"
        if not self.options.skip_bad_lines:
            cause = f"it may be cut short, or in another {option('format')}"
            remedy = f"{option(skip_bad_lines=True)} reads it anyway"
            raise self.error(f"{reason}; {cause} ({remedy})", line)
        self.remark("count", reason)

    def notes(self) -> list[str]:
        lines = [", ".join(filter(None, self.facts)), *self._remarks.values()]
        lines += [f"{what}: {times:,}" for what, times in self._counts.items()]
        if self.bad_count:
            what = f"bad {self.unit}{'s' if self.bad_count > 1 else ''}"
            lines.append(f"skipped {self.bad_count:,} {what}, first {self._first_bad}")
        return list(filter(None, lines))


def check_time_format(options: Options, time_keys: Mapping[str, str | None]) -> None:
    """Refuse a format for an attribute that is not among those that were read."""
    asked = dict(options.time_format or ()).keys() - set(time_keys.values())
    if asked and options.attributes:
        known = ", ".join(map(shown, list(time_keys)[:12])) or "none"
        raise InputError(
            f"{option('time_format')} names {shown(min(asked))}; the attributes are {known}"
        )
