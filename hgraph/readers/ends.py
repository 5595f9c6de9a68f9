"""Choose the columns that hold a table's ids: by the options, their names or their position.

docs/tables.md states these rules for users. Where they do not settle a table, the reading stops.
"""

import itertools
import re
from collections.abc import Sequence

from hgraph.model.wording import option
from hgraph.readers import changes, names
from hgraph.readers.cells import Column, Head, counts_up, is_consecutive, is_time, is_value, shared
from hgraph.readers.formats import dense
from hgraph.readers.report import Report, shown

_MAX_CANDIDATES = 32
_is_year = re.compile("(19|20)[0-9]{2}").fullmatch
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
    return _by_names(head, report) or _by_position(head, report)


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
        if pair.rank < names.Rank.UNSURE and not _is_period(pair.source, head)
    ]
    if len(pairs) > 1 and pairs[0].rank == pairs[1].rank:
        raise _doubt("two pairs of columns are named like ends", pairs[0][1:], head, report)
    return pairs[0][1:] if pairs else None


def _is_period(at: int, head: Head) -> bool:
    if names.key(head.names[at]) != "from" or len(head.names) < 4:
        return False
    cells = list(filter(None, head.column(at)))
    return bool(cells) and all(is_time(cell) or _is_year(cell) for cell in cells)


def _by_position(head: Head, report: Report) -> tuple[int, ...]:
    """Take the first two columns that can hold ids, unless two others might be the ends."""
    dense.refuse_other_shapes(head, report)
    every = [head.sampled(at) for at in range(min(len(head.names), _MAX_CANDIDATES))]
    left = [column for column in every if _can_hold_ids(column, head)]
    if len(left) < 2 and not any(head.names):
        are_fractions = len(every) == 2 and not left
        if are_fractions or not every[1].values or shared(*every[:2]):
            return 0, 1  # ids such as 1.1 and 1.2, or only lone vertices
    if len(left) < 2:
        reason = f"it may be a table for {option('vertices')}, as no two columns look like ends"
        raise _doubt(reason, (0, 1), head, report)
    if _starts_with_row_id(left):
        del left[0]
    first, second = left[:2]
    if opposites := names.opposite_pairs([first.name, second.name]):
        return left[opposites[0].source].at, left[opposites[0].target].at
    if _named(left) == [first, second]:
        return first.at, second.at
    if not any(head.names) and (linked := _linked_words(left, head, report)):
        return linked
    if rival := _rival(left):
        reason, source, target = rival
        reason = f"nothing shows which columns are the ends, as {reason}"
        raise _doubt(reason, (source.at, target.at), head, report)
    return first.at, second.at


def _can_hold_ids(column: Column, head: Head) -> bool:
    """Rule out a column by its name, or because it holds dates, fractions, signs or the like."""
    name, values = column.name, column.values
    is_index = column.at == 0 and not name and bool(head.names[1])
    if is_index or names.is_row_id(name) or names.is_attribute(name) or changes.is_reserved(name):
        return False
    if not head.rows:
        return True
    if all(map(_is_filler, values)) or all(map(changes.is_sign, values)):
        return False
    return column.kind != "text" or not all(map(is_value, values))


def _starts_with_row_id(left: list[Column]) -> bool:
    """Tell whether a first column `id` is the row's own, and stands before two likely ends."""
    if len(left) < 3 or names.key(left[0].name) != "id" or not left[0].is_unique:
        return False
    is_text_pair = left[0].kind != left[1].kind == left[2].kind == "text"
    return is_text_pair or _are_linked(*left[1:3]) or _named(left) == left[1:3]


def _linked_words(left: list[Column], head: Head, report: Report) -> tuple[int, int] | None:
    """Find the one pair of text columns that are linked, in a table without names."""
    words = [column for column in left if column.kind == "text"]
    linked = [pair for pair in itertools.combinations(words, 2) if _are_linked(*pair)]
    if len(linked) > 1:
        reason = f"it may list neighbours, which {option(format='adjlist')} reads"
        raise _doubt(reason, [column.at for column in linked[0]], head, report)
    # Two like columns before the pair may be two sides, and the pair only their cities.
    if linked and (linked[0][0] in left[:2] or left[0].kind != left[1].kind):
        return linked[0][0].at, linked[0][1].at
    return None


def _rival(left: list[Column]) -> tuple[str, Column, Column] | None:
    """Give a reason to doubt the first two columns, with two that might be the ends instead."""
    first, second, *later = left
    if not later:
        is_list = len(first.cells) >= 10 and second.kind == "text" and second.is_unique
        if is_list and counts_up(first.cells):
            return f"it may number the names of a table for {option('vertices')}", first, second
        return None
    if _named(later):
        source, target = [*_named(left), first][:2]
        return "a later column is named like a vertex", source, target
    if pair := _behind_row_numbers(left):
        return "its first ids may only number the rows", *pair
    for pair in itertools.combinations(left, 2):
        if _are_linked(*pair) and shared(*pair) > 2 * shared(first, second):
            return "two other columns share more values than the first two", *pair
    if shared(first, second):
        return None
    if second.kind == later[0].kind == "text" and len(second.values) == 1 < len(second.cells):
        return "a verb may stand between its ends", first, later[0]
    for pair in itertools.pairwise(left[1:]):
        if _look_alike(*pair) or (first.kind != second.kind and pair[0].kind == pair[1].kind):
            return "the first two columns share no value, and two others look alike", *pair
    return None


def _behind_row_numbers(left: list[Column]) -> tuple[Column, Column] | None:
    """Find two columns that may be the ends, if the first counts up as a row number does."""
    first, second, third = left[:3]
    if len(first.cells) < 2 or not is_consecutive(first.cells):
        return None
    if second.cells == [*first.cells[1:], first.cells[0]]:
        return None  # a ring
    is_path = second.cells[:-1] == first.cells[1:]  # whose sources count up too
    is_linked_on = 2 * shared(second, third) >= len(first.cells)
    if second.kind == third.kind and (is_linked_on or not is_path):
        return second, third
    return next((pair for pair in itertools.pairwise(left[2:]) if _are_linked(*pair)), None)


def _named(columns: list[Column]) -> list[Column]:
    return [column for column in columns if names.is_vertex(column.name)]


def _are_linked(one: Column, other: Column) -> bool:
    """Tell whether two columns share a fifth of their values. A few numbers do so by chance."""
    least = 1 if one.kind == "text" else 3
    return shared(one, other) >= max(least, len(one.values | other.values) / 5)


def _look_alike(one: Column, other: Column) -> bool:
    """Tell whether two columns are of one kind and length, and longer than one character."""
    short, long = sorted((one.usual_length, other.usual_length))
    return one.kind == other.kind and short > 1 and long - short <= 1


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
