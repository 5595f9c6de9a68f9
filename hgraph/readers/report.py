"""What a reader decided about one input, and what it dropped."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from hgraph.errors import InputError
from hgraph.readers.names import key
from hgraph.readers.options import Options


class BadLine(Exception):
    """One line or row cannot be read. `Report.bad` adds its place."""


def shown(value: object) -> str:
    """Quote a user's value for a message: short, and with no control characters."""
    return repr(value[:40] + "..." if isinstance(value, str) and len(value) > 40 else value)[:80]


class Table(NamedTuple):
    """The columns of an input, the positions of its ids, and its first rows as text."""

    names: Sequence[str]
    ends: tuple[int, ...]
    rows: Sequence[Sequence[str]]

    @property
    def is_named(self) -> bool:
        return any(self.names)


class Report:
    """The name and options of one input, and the notes on it."""

    def __init__(self, name: str, options: Options) -> None:
        self.name = name
        self.options = options
        self.unit = "line"
        self.facts: list[str] = []
        self.positions: dict[int, str] = {}  # the attribute in each column, counted from 1
        self.table: Table | None = None
        self.earlier: Table | None = None  # that of a file before it
        self.is_part = False  # whether it continues that table
        self.is_member = False  # of an archive
        self.is_bipartite = False  # with each side numbered from 1
        self.has_loose_ids = False  # typed by anyone, as opposed to declared by a graph tool
        self.means_text = False  # whether the user said that the ids are text
        self.warnings: dict[str, str] = {}
        # Warnings that depend on whether the ends share values, which the first rows may not show.
        self.if_shared = self.unless_shared = ""
        self.time_keys: dict[str, str | None] = {}  # each attribute's key in `time_format`
        self._remarks: dict[str, str] = {}
        self._counts: dict[str, int] = {}
        self._first_bad = ""
        self.bad_count = 0

    def list_attributes(self, by_index: Mapping[int, str]) -> None:
        self.positions = {index + 1: name for index, name in by_index.items()}
        for name in by_index.values():
            self.time_format(name)
        if (names := by_index.values()) and self.options.attributes:
            more = f" and {len(names) - 8} more" if len(names) > 8 else ""
            self.facts.append(f"attributes {' '.join(map(shown, list(names)[:8]))}{more}")

    def remark(self, topic: str, text: str) -> None:
        """Add a line to the notes, once for each topic."""
        self._remarks.setdefault(topic, text)

    def warn(self, topic: str, text: str) -> None:
        """As `remark`, for a reading that may well be wrong."""
        self.warnings.setdefault(topic, text)

    def has_remark(self, topic: str) -> bool:
        return topic in self._remarks or topic in self.warnings

    def time_format(self, name: str) -> str | None:
        """The format given for an attribute, by its name in any spelling or by its position."""
        formats = dict(self.options.time_format or ())
        if formats and name not in self.time_keys:
            spellings = (
                asked
                for asked in formats
                if key(asked) == key(name) != ""
                or (asked.isdecimal() and self.positions.get(int(asked)) == name)
            )
            self.time_keys[name] = name if name in formats else next(spellings, None)
        return formats.get(self.time_keys.get(name) or "")

    def count(self, what: str, times: int = 1) -> None:
        if times:
            self._counts[what] = self._counts.get(what, 0) + times

    def error(self, reason: object, line: int | None = None) -> InputError:
        place = self.name if line is None else f"{self.name}, {self.unit} {line}"
        return InputError(f"{place}: {reason}")

    def bad(self, line: int, reason: object) -> None:
        """Stop at a bad line, or count it if the user asked to skip those."""
        if not self.options.skip_bad_lines:
            raise self.error(f"{reason} (--skip-bad-lines drops such {self.unit}s)", line) from None
        self.bad_count += 1
        self._first_bad = self._first_bad or f"{self.unit} {line}: {reason}"

    def mismatch(self, declared: str, found: str, line: int | None = None) -> None:
        """Stop where a header's count is wrong, since that is how a cut-off download shows."""
        reason = f"it declares {declared} but holds {found}"
        if not self.options.skip_bad_lines:
            hint = "it may be cut short or in another --format (--skip-bad-lines reads it anyway)"
            raise self.error(f"{reason}; {hint}", line)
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
        raise InputError(f"--time-format names {shown(min(asked))}; the attributes are {known}")
