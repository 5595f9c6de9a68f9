"""Choose the ends of a table's edges, on evidence.

Evidence is a pair of opposite names, a pair of columns that share their values, or that no other
columns could be ends. Without it, the first two columns that could hold ids are taken with a
warning if they are the table's first, and otherwise the reading stops.
"""

from collections.abc import Sequence

from hgraph.readers import names as usual
from hgraph.readers.cells import Column, Rows, counts_up, is_number
from hgraph.readers.pairs import MANY, SHARE, Pair, linked, other_guess, rival_of
from hgraph.readers.report import Report, shown

_MAX_COLUMNS = 32


def choose(names: Sequence[str], rows: Rows, report: Report) -> tuple[int, int]:
    for named in usual.named_pairs(names):
        pair = Pair(*(Column(at, names[at], rows) for at in named))
        if "times" not in (pair.source.kind, pair.target.kind):
            return _Evidence(names, rows, report).check_named(pair).positions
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
        return Pair(*columns[:2]).positions if len(columns) > 1 else (0, 1)
    return _Evidence(names, rows, report).weigh(columns).positions


class _Evidence:
    def __init__(self, names: Sequence[str], rows: Rows, report: Report) -> None:
        self.names, self.rows, self.report = names, rows, report

    def check_named(self, pair: Pair) -> Pair:
        """Opposite names may be those of attributes, as in `author,mention,from_lang,to_lang`."""
        before = [Column(at, self.names[at], self.rows) for at in range(min(8, *pair.positions))]
        for other in linked(before):
            is_likely = other.is_text or all(usual.is_entity(column.name) for column in other)
            is_finer = other.variety > pair.variety or not pair.shared
            if is_likely and is_finer and other.overlap >= SHARE:
                self._warn(pair, f"{other} have more values in common", other)
        return pair

    def weigh(self, columns: list[Column]) -> Pair:
        """`columns` are those that their names do not rule out."""
        spare = [Column(at, self.names[at], self.rows) for at in (0, 1)]
        first = Pair(*(columns if len(columns) > 1 else spare)[:2])
        able = [column for column in columns if not column.is_no_end]
        is_odd = first.is_linked and any(column.is_no_end for column in first)
        if is_odd and not any(pair.is_text or pair.shared >= MANY for pair in linked(able)):
            return first  # ids such as 1.1 and 1.2
        if len(able) < 2:
            if any(column.is_no_end for column in first) and len(self.names) > 2:
                raise self._stop("no two columns look like the ids of vertices", first)
            if any(column.is_no_end for column in first) or len(self.names) > 2:
                self._warn(first, "they do not both look like ids", first)
            return first
        plain = Pair(*able[:2])
        is_list = plain.target.kind == "text" and plain.target.is_unique and len(able) == 2
        if is_list and len(self.rows) >= MANY and counts_up(plain.source.cells):
            self._warn(plain, "they may be vertices and their labels, for --vertices", plain)
        if rival := rival_of(plain, able):
            chosen = self._against(plain, rival, plain != first)
        elif not (guess := other_guess(plain, able)):
            chosen = plain
        elif plain != first:
            is_likely = not any(column.is_suspect for column in plain)
            raise self._stop("nothing shows which are the ends", plain if is_likely else guess)
        else:
            is_firm = plain.source.is_counter or plain.is_linked
            self._warn(plain, "nothing shows that they are", guess, is_firm)
            chosen = plain
        if chosen != first:
            self.report.remark(
                "ends",
                f"took {chosen} as the ends, since {first} do not form a graph; "
                "--source and --target choose others",
            )
        return chosen

    def _against(self, plain: Pair, rival: Pair, is_moved: bool) -> Pair:
        """`is_moved` says that the plain pair is not the table's first, so it has no claim."""
        if _displaces(rival, plain, is_moved):
            return rival
        is_mixed = plain.source.kind != plain.target.kind and rival.variety >= MANY
        is_strong = (rival.is_text or is_mixed) and rival.overlap >= SHARE
        if (is_strong or is_moved) and not plain.is_linked:
            raise self._stop(f"the ends could be {plain}, or {rival}, which share values", rival)
        is_firm = plain.source.is_counter or plain.is_linked
        self._warn(plain, f"{rival} have more values in common", rival, is_firm)
        return plain

    def _warn(self, taken: Pair, doubt: str, other: Pair, is_firm: bool = True) -> None:
        """One that is not firm is dropped if the rest of the file shows that they share values."""
        row = ", ".join(shown(cell[:20]) for cell in self.rows[0][:8])
        advice = f"{taken.option} confirms that"
        if other != taken:
            advice = f"{other.option} takes others, and {advice}"
        text = f"took {taken} as the ends, but {doubt}; the first row is {row}; {advice}"
        if is_firm:
            self.report.warn("ends", text)
        else:
            self.report.unless_shared = text

    def _stop(self, reason: str, guess: Pair) -> Exception:
        advice = f"name the ends, as in {guess.option}"
        is_square = abs(len(self.rows) - len(self.names)) <= 1 < len(self.names) - 1
        if is_square and all(map(is_number, self.rows[-1][1:])):
            advice += ", or read an adjacency matrix with --format matrix"
        return self.report.error(f"{reason}; {advice}\n{_preview(self.names, self.rows)}")


def _displaces(rival: Pair, plain: Pair, is_moved: bool) -> bool:
    """Whole numbers share values by chance, as a hub's neighbours do with their weights."""
    first, dropped = plain.source, [column for column in plain if column not in rival]
    is_apart = first.is_serial or (first.is_time_like and not plain.target.is_time_like)
    is_clear = (is_apart or is_moved or rival.is_text) and not plain.is_linked
    if first not in dropped or not (is_clear or (first.is_serial and counts_up(first.cells))):
        return False
    # Two columns of ids may stand before two of cities.
    may_be_ids = len(dropped) > 1 and (rival.source.is_category or rival.shared < MANY)
    return all(
        column.is_suspect
        and (
            (column.is_rising if is_moved else column.is_counter)
            or (not may_be_ids if column.is_unique else len(column.values) < rival.variety)
        )
        for column in dropped
    )


def _preview(names: Sequence[str], rows: Rows) -> str:
    """The first rows, with each column on a line of its own so that a wide table fits."""
    width = max(len(shown(name)) for name in names[:12]) * any(names)
    lines = [
        f"{at + 1:>4}  {shown(name) * bool(name):{width}}  "
        + ", ".join(shown(row[at][:20]) for row in rows[:3] if at < len(row))
        for at, name in enumerate(names[:12])
    ]
    return "\n".join(lines + [f"      and {len(names) - 12} more"] * (len(names) > 12))
