"""Choose the columns that hold a table's ids: by the options, by their names, or by their values.

docs/tables.md states these rules for users. Where they do not settle a table, the reading stops.
"""

import itertools
import re
from collections.abc import Sequence

from hgraph.model.wording import option
from hgraph.readers import changes, names
from hgraph.readers.cells import Head, counts_up, is_gap, is_number, is_time, is_value, number
from hgraph.readers.formats import dense
from hgraph.readers.report import Report, shown

_MAX_CANDIDATES = 32
_MANY_ROWS = 10  # from which 1, 2, 3 and so on are no accident
_is_year = re.compile("(19|20)[0-9]{2}").fullmatch
_is_unix_time = re.compile(r"1[0-9]{9}([0-9]{3})?").fullmatch
_is_filler = re.compile(r"->|--|<->|=>|→|\[.*\]|\{.*\}").fullmatch  # an arrow, or a list


def choose(head: Head, report: Report) -> tuple[int, ...]:
    """Give the positions of the source and the target, or of the id in a table of vertices."""
    options, labels = report.options, head.names
    if report.holds_vertices:
        if options.id is not None:
            return (position(options.id, "id", head, report),)
        has_index = len(labels) > 1 and bool(labels[1]) and names.is_row_id(labels[0] or "index")
        usual = names.usual_id(labels)
        return (int(has_index) if usual is None else usual,)
    if len(labels) < 2:
        raise report.doubt("an edge needs two columns, and there is one", head)
    if options.source is not None or options.target is not None:
        return _as_given(head, report)
    if "source" in labels and "target" in labels:
        return labels.index("source"), labels.index("target")
    earlier = report.earlier
    if report.is_part and earlier and earlier.rows and earlier.names == labels:
        return earlier.ends
    return _by_names(head, report) or _by_values(head, report)


def position(asked: str | int, argument: str, head: Head, report: Report) -> int:
    """Find the column that an option names, in any spelling or by its position from 1."""
    labels = head.names
    if isinstance(asked, str) and not asked.isdecimal():
        for spell in (str, str.casefold, names.key, lambda name: names.key(names.typed(name)[0])):
            spelt = [spell(name) for name in labels]
            if spell(asked) and spell(asked) in spelt:
                return spelt.index(spell(asked))
    if str(asked).isdecimal() and 1 <= int(asked) <= len(labels):
        return int(asked) - 1
    if isinstance(asked, str) and asked in labels:
        return labels.index(asked)
    raise report.doubt(f"{option(**{argument: asked})} is not one of its columns", head)


def name_or_position(at: int, head: Head) -> str | int:
    """Give what an option calls a column."""
    name = head.names[at]
    is_usable = re.fullmatch(r"(?!\d+$)[\w .:()-]{1,60}", name) and head.names.count(name) == 1
    return name if is_usable else at + 1


def _as_given(head: Head, report: Report) -> tuple[int, ...]:
    asked = {"source": report.options.source, "target": report.options.target}
    found = {role: position(n, role, head, report) for role, n in asked.items() if n is not None}
    if len(found) == 1:
        pairs = [pair[1:] for pair in names.opposite_pairs(head.names)]
        others = set(pairs[0] if pairs else range(len(head.names))) - set(found.values())
        if len(others) != 1:
            raise report.doubt(f"give both {option('source')} and {option('target')}", head)
        found = dict.fromkeys(asked, others.pop()) | found
    if found["source"] == found["target"]:
        raise report.error(f"{option('source')} and {option('target')} name the same column")
    return found["source"], found["target"]


def _by_names(head: Head, report: Report) -> tuple[int, ...] | None:
    """Take the best pair of opposite names. `from` and `to` may also bound a period."""
    pairs = [
        pair
        for pair in names.opposite_pairs(head.names)
        if pair.rank < names.UNSURE and not _is_period(pair.source, head)
    ]
    if len(pairs) > 1 and pairs[0].rank == pairs[1].rank:
        raise _doubt("two pairs of columns are named like ends", pairs[0][1:], head, report)
    return pairs[0][1:] if pairs else None


def _is_period(at: int, head: Head) -> bool:
    if names.key(head.names[at]) != "from" or len(head.names) < 4:
        return False
    cells = list(filter(None, head.column(at)))
    return bool(cells) and all(is_time(cell) or _is_year(cell) for cell in cells)


class _Column:
    """The first cells of a column, and the kind of id that they could be: "" for none."""

    def __init__(self, at: int, head: Head) -> None:
        self.at, self.name, self.cells = at, head.names[at], head.column(at)
        # One column of ids may have been saved as floats.
        self.values = {cell.removesuffix(".0") for cell in self.cells if not is_gap(cell)}
        self.is_unique = len(self.values) == len(self.cells)
        self.is_counter = len(self.cells) >= _MANY_ROWS and counts_up(self.cells)
        self.is_named = names.is_vertex(self.name)
        self.kind = self._kind() if self.cells else "text"
        is_index = at == 0 and not self.name and bool(head.names[1])
        is_metadata = changes.is_reserved(self.name) or names.is_row_id(self.name)
        if is_index or is_metadata or names.is_attribute(self.name):
            self.kind = ""
        self.is_label = self.kind == "text" and self.is_unique

    def _kind(self) -> str:
        values = self.values
        if all(map(_is_filler, values)) or all(map(changes.is_sign, values)):
            return ""
        if all(is_number(cell) and number(cell).is_integer() for cell in values):
            return "Unix time" if all(map(_is_unix_time, values)) else "number"
        return "" if all(map(is_value, values)) else "text"


def _shared(first: _Column, second: _Column) -> int:
    """Count the values that two columns have in common. A copy of a column has none."""
    copied = sum(map(str.__eq__, first.cells, second.cells))
    return 0 if 2 * copied > len(first.cells) else len(first.values & second.values)


def _are_linked(first: _Column, second: _Column) -> bool:
    """Tell whether two columns share a fifth of their values. A few numbers do so by chance."""
    shared, least = _shared(first, second), 1 if first.kind == "text" else 3
    return first.kind == second.kind and shared >= max(least, len(first.values | second.values) / 5)


def _are_alike(first: _Column, second: _Column) -> bool:
    """Tell whether two columns are of one kind and length, and longer than one character."""
    lengths = [sorted(map(len, each.cells))[len(each.cells) // 2] for each in (first, second)]
    return first.kind == second.kind and min(lengths) > 1 and max(lengths) - min(lengths) <= 1


def _by_values(head: Head, report: Report) -> tuple[int, ...]:
    """Set aside the columns that cannot be ids, and choose among the rest."""
    dense.refuse_other_shapes(head, report)
    every = [_Column(at, head) for at in range(min(len(head.names), _MAX_CANDIDATES))]
    columns = [column for column in every if column.kind]
    if len(columns) > 2 and names.key(columns[0].name) == "id" and columns[0].is_unique:
        is_row_id = _are_linked(*columns[1:3]) or all(each.is_named for each in columns[1:3])
        columns = columns[is_row_id:]
    if len(columns) < 2 and not any(head.names):
        are_alike = len(every) == 2 and (not columns or not every[1].values)
        if are_alike or _shared(*every[:2]):
            return 0, 1  # ids such as 1.1 and 1.2, or only lone vertices
    if len(columns) < 2 or (len(columns) == 2 and columns[0].is_counter and columns[1].is_label):
        reason = f"it may be a table for {option('vertices')}, as no two columns look like ends"
        raise _doubt(reason, (0, 1), head, report)
    return _among(columns, head, report)


def _among(columns: list[_Column], head: Head, report: Report) -> tuple[int, ...]:
    """Choose among two or more columns that could be ids, by rules 3 to 6 of the manual."""
    first, second, has_names = columns[0], columns[1], any(head.names)
    if opposites := names.opposite_pairs([first.name, second.name]):
        return columns[opposites[0].source].at, columns[opposites[0].target].at
    named = [column for column in columns if column.is_named]
    if len(columns) == 2 or named == [first, second] or not head.rows:
        return first.at, second.at
    linked = [pair for pair in itertools.combinations(columns, 2) if _are_linked(*pair)]
    rivals = [pair for pair in linked if _shared(*pair) > 2 * _shared(first, second)]
    of_text = [pair for pair in rivals if pair[0].kind == "text"]
    if len(of_text) == 1 and set(named) <= set(of_text[0]):
        source, target = of_text[0]
        # Two like columns before the pair may be two sides, and the pair only their cities.
        if source in (first, second) or (first.kind != second.kind and not has_names):
            return source.at, target.at
    if not has_names and len([pair for pair in linked if pair[0].kind == "text"]) > 1:
        reason = f"it may list neighbours, which {option(format='adjlist')} reads"
        raise _doubt(reason, (first.at, second.at), head, report)
    if not rivals and _can_take_first_two(columns):
        return first.at, second.at
    source, target = _guess(columns, of_text or rivals)
    raise _doubt("nothing shows which columns are the ends", (source.at, target.at), head, report)


def _guess(columns: list[_Column], rivals: list[tuple[_Column, _Column]]) -> Sequence[_Column]:
    """Pick two columns for the example in a message. Nothing is ever read by them."""
    if rivals:
        return max(rivals, key=lambda pair: _shared(*pair))
    alike = [pair for pair in itertools.pairwise(columns[1:]) if _are_alike(*pair)]
    if alike and not any(column.is_named for column in columns):
        return alike[0]
    return sorted(columns, key=lambda c: (not c.is_named, c.is_counter or len(c.values) < 2))[:2]


def _can_take_first_two(columns: list[_Column]) -> bool:
    """Tell whether the first two of several columns of ids are the ends, given no rival pair."""
    first, second, *later = columns
    if any(column.is_named for column in later):
        return first.is_named and _are_linked(first, second)
    if _shared(first, second) and not first.is_counter:
        return True
    # With nothing to go on, they are the ends only if no two later columns could as well be.
    has_like_pair = any(itertools.starmap(_are_alike, itertools.pairwise(columns[1:])))
    is_verb = second.kind == later[0].kind == "text" and len(second.values) == 1 < len(first.cells)
    return not (has_like_pair or is_verb or first.kind != second.kind == later[0].kind)


def _doubt(reason: str, guess: Sequence[int], head: Head, report: Report) -> Exception:
    source, target = (name_or_position(at, head) for at in guess)
    example = option(source=source, target=target)
    return report.doubt(f"{reason}; if its rows are edges, name their ends, as in {example}", head)


def describe(head: Head) -> list[str]:
    """Say where the ids are, for the notes."""
    roles = ("source", "target") if len(head.ends) == 2 else ("id",)
    return [
        f"{role} in column {at + 1}" + (f" ({shown(head.names[at])})" if head.names[at] else "")
        for role, at in zip(roles, head.ends, strict=True)
    ]
