"""Choose the ends of a table's edges, on evidence.

Evidence is a pair of opposite names, a pair of columns that share their values, or that no other
columns could be ends. Without it, the first two columns that could hold ids are taken with a
warning if they are the table's first, and otherwise the reading stops.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from hgraph.readers import names as usual
from hgraph.readers.cells import Column, Rows, counts_up, overlap
from hgraph.readers.report import Report, shown

_MAX_COLUMNS = 32
_MANY = 20  # shared numbers, since a few are shared by chance


class _Pair(NamedTuple):
    source: Column
    target: Column

    @property
    def positions(self) -> tuple[int, int]:
        return self.source.at, self.target.at

    @property
    def shared(self) -> int:
        return len(self.source.values & self.target.values)

    @property
    def variety(self) -> int:
        return len(self.source.values | self.target.values)

    @property
    def likeness(self) -> float:
        return self.shared / max(1, self.variety)

    @property
    def overlap(self) -> float:
        return overlap(list(self.source.values), list(self.target.values))

    @property
    def is_text(self) -> bool:
        return self.source.kind == self.target.kind == "text"

    @property
    def is_linked(self) -> bool:
        return self.overlap > (0 if self.is_text else 0.05)

    @property
    def option(self) -> str:
        return f"--source {self.source.at + 1} --target {self.target.at + 1}"

    def __str__(self) -> str:
        first, second = (
            f"{each.at + 1}" + f" ({shown(each.name)})" * bool(each.name) for each in self
        )
        return f"columns {first} and {second}"


def choose(names: Sequence[str], rows: Rows, report: Report) -> tuple[int, int]:
    for named in usual.named_pairs(names):
        if not any(Column(at, "", rows).kind == "times" for at in named):
            return named
    free = [at for at, name in enumerate(names) if not usual.is_attribute(name)]
    if any(names[1:]) and not report.options.columns:
        while len(free) > 2 and usual.is_row_number(names[free[0]]):
            del free[0]
    if len(free) < 2 and usual.usual_id(names) is not None:
        raise report.error(
            "it looks like a table of vertices; give it with --vertices, "
            "or name the ends with --source and --target"
        )
    columns = [Column(at, names[at], rows) for at in free[:_MAX_COLUMNS]]
    columns = [column for column in columns if not column.is_filler]
    if not rows:
        return _Pair(*columns[:2]).positions if len(columns) > 1 else (0, 1)
    return _Evidence(names, rows, report).weigh(columns).positions


class _Evidence:
    def __init__(self, names: Sequence[str], rows: Rows, report: Report) -> None:
        self.names, self.rows, self.report = names, rows, report

    def weigh(self, columns: list[Column]) -> _Pair:
        """`columns` are those that their names do not rule out."""
        spare = [Column(at, self.names[at], self.rows) for at in (0, 1)]
        first = _Pair(*(columns if len(columns) > 1 else spare)[:2])
        able = [column for column in columns if not column.is_no_end]
        is_odd = first.is_linked and any(column.is_no_end for column in first)
        if is_odd and not any(pair.is_text or pair.shared >= _MANY for pair in _linked(able)):
            return first  # ids such as 1.1 and 1.2
        if len(able) < 2:
            if any(column.is_no_end for column in first) and len(self.names) > 2:
                raise self._stop("no two columns look like the ids of vertices", first)
            if any(column.is_no_end for column in first) or len(self.names) > 2:
                self._warn(first, "they do not both look like ids", first)
            return first
        plain = _Pair(*able[:2])
        if rival := _rival(plain, able):
            chosen = self._against(plain, rival, plain != first)
        elif plain.is_linked or not (guess := _other_guess(plain, able)):
            chosen = plain
        elif plain != first:
            is_likely = not any(column.is_suspect for column in plain)
            raise self._stop("nothing shows which are the ends", plain if is_likely else guess)
        else:
            # The rest of the file may show that they share values, but a counter always does.
            self._warn(plain, "nothing shows that they are", guess, plain.source.is_counter)
            chosen = plain
        if chosen != first:
            self.report.remark(
                "ends",
                f"took {chosen} as the ends, since {first} do not form a graph; "
                "--source and --target choose others",
            )
        return chosen

    def _against(self, plain: _Pair, rival: _Pair, is_moved: bool) -> _Pair:
        """`is_moved` says that the plain pair is not the table's first, so it has no claim."""
        dropped = [column for column in plain if column not in rival]
        may_be_fine = len(dropped) == 1 or not rival.source.is_category
        is_coarser = all(
            (column.is_rising if is_moved else column.is_counter)
            or (column.is_unique and may_be_fine)
            or len(column.values) < rival.variety
            for column in dropped
        )
        is_row = plain.source.is_time_like or (plain.source.is_counter and not plain.is_linked)
        is_clear = (
            is_row
            or _is_serial(plain.source)
            or ((is_moved or rival.is_text) and not plain.is_linked)
            or (rival.shared >= _MANY and rival.likeness >= 3 * plain.likeness)
        )
        if (
            plain.source in dropped
            and is_clear
            and is_coarser
            and all(c.is_suspect for c in dropped)
        ):
            return rival
        is_mixed = plain.source.kind != plain.target.kind and rival.variety >= _MANY
        is_strong = (rival.is_text or is_mixed) and rival.overlap >= 0.3
        if (is_strong or is_moved) and not plain.is_linked:
            raise self._stop(f"the ends could be {plain}, or {rival}, which share values", rival)
        self._warn(plain, f"{rival} have more values in common", rival, plain.is_linked or is_row)
        return plain

    def _warn(self, taken: _Pair, doubt: str, other: _Pair, is_firm: bool = True) -> None:
        row = ", ".join(shown(cell[:20]) for cell in self.rows[0][:8])
        advice = f"{taken.option} confirms that"
        if other != taken:
            advice = f"{other.option} takes others, and {advice}"
        text = f"took {taken} as the ends, but {doubt}; the first row is {row}; {advice}"
        if is_firm:
            self.report.warn("ends", text)
        else:
            self.report.unless_shared = text

    def _stop(self, reason: str, guess: _Pair) -> Exception:
        advice = f"name the ends, as in {guess.option}"
        if abs(len(self.rows) - len(self.names)) <= 1 < len(self.names) - 1:
            advice += ", or read an adjacency matrix with --format matrix"
        return self.report.error(f"{reason}; {advice}\n{_preview(self.names, self.rows)}")


def _linked(columns: list[Column]) -> list[_Pair]:
    """Pairs that share values, and not because one column repeats the other."""
    return [
        pair
        for pair in itertools.starmap(_Pair, itertools.combinations(columns, 2))
        if pair.source.kind == pair.target.kind
        and pair.shared
        and pair.variety > 2
        and 2 * sum(map(str.__ne__, pair.source.cells, pair.target.cells)) > len(pair.source.cells)
    ]


def _rival(plain: _Pair, able: list[Column]) -> _Pair | None:
    """The pair that most looks like the ends, if it does so more than the plain one."""
    first = plain.source
    if plain.is_linked and not (first.is_rising or first.is_time_like):
        return None
    rivals = []
    for pair in _linked(able):
        if pair == plain or (pair.source is first and (plain.is_linked or not pair.is_text)):
            continue  # a weight shares small numbers with any ids
        if _is_serial(first) and pair.overlap >= 0.3:
            return pair
        if not plain.is_linked:
            is_better = pair.is_text or pair.likeness >= 0.3 or pair.shared >= _MANY
        elif first.is_counter and plain.target.is_counter:
            is_better = pair.is_text and not pair.source.is_category
        elif first.is_counter and plain.likeness < 1 and not pair.source.is_counter:
            slack = 2 if len(first.cells) >= _MANY else 1
            is_better = not pair.target.is_counter and slack * pair.likeness >= plain.likeness
        else:
            is_better = pair.shared >= _MANY and pair.likeness >= max(0.3, 3 * plain.likeness)
        rivals += [pair] * is_better
    # The ends are finer than the countries or currencies beside them, and as fine as their codes.
    finest = max((pair.variety for pair in rivals), default=0)
    return next((pair for pair in rivals if 2 * pair.variety >= finest), None)


def _is_serial(column: Column) -> bool:
    return usual.key(column.name) == "id" and counts_up(column.cells)


def _other_guess(plain: _Pair, able: list[Column]) -> _Pair | None:
    """Where no columns share values: other ends that are as likely, if there are any."""
    named = [column for column in able if usual.is_entity(column.name)]
    if named == list(plain):
        return None
    is_row = plain.source.is_counter or plain.source.is_time_like or plain.source.is_category
    others = [
        column
        for column in able[2:]
        if len(column.values) > 1 and not column.is_time_like and (is_row or not column.is_category)
    ]
    kinds = [column.kind for column in (plain.target, *others)]
    if plain.source.kind == plain.target.kind:  # which a lone column of another kind cannot match
        others = [column for column in others if kinds.count(column.kind) > 1]
    if not others:
        return None
    likely = [column for column in (*plain, *others) if not column.is_suspect]
    guess = named[-2:] if len(named) in (2, 3) else likely[:2]
    return _Pair(*guess) if len(guess) == 2 and guess != list(plain) else _Pair(able[1], others[0])


def _preview(names: Sequence[str], rows: Rows) -> str:
    """The first rows, with each column on a line of its own so that a wide table fits."""
    width = max(len(shown(name)) for name in names[:12]) * any(names)
    lines = [
        f"{at + 1:>4}  {shown(name) * bool(name):{width}}  "
        + ", ".join(shown(row[at][:20]) for row in rows[:3] if at < len(row))
        for at, name in enumerate(names[:12])
    ]
    return "\n".join(lines + [f"      and {len(names) - 12} more"] * (len(names) > 12))
