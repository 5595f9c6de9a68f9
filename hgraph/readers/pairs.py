"""What two columns have in common, and which pair of a table looks most like its ends."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from hgraph.readers import names
from hgraph.readers.cells import Column, overlap
from hgraph.readers.report import shown

MANY = 20  # shared numbers, since a few are shared by chance
SHARE = 0.3  # of their values, which the ends of most graphs have in common


class Pair(NamedTuple):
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


def _pairs(columns: list[Column]) -> Iterator[Pair]:
    """Those of one kind."""
    every = itertools.starmap(Pair, itertools.combinations(columns, 2))
    return (pair for pair in every if pair.source.kind == pair.target.kind)


def linked(columns: list[Column]) -> list[Pair]:
    """Pairs that share values, and not because one column repeats the other."""
    return [
        pair
        for pair in _pairs(columns)
        if pair.shared
        and pair.variety > 2
        and 2 * sum(map(str.__ne__, pair.source.cells, pair.target.cells)) > len(pair.source.cells)
    ]


def rival_of(plain: Pair, able: list[Column]) -> Pair | None:
    """The pair that most looks like the ends, if it does so more than the plain one."""
    first = plain.source
    if plain.is_linked and not (first.is_rising or first.is_time_like or first.is_serial):
        return None
    rivals = [pair for pair in linked(able) if pair != plain and _beats(pair, plain)]
    if first.is_counter:  # it shares values with any small numbers, so it is the last resort
        rivals = [pair for pair in rivals if pair.source is not first] or rivals
    # The ends are finer than the countries or currencies beside them, and as fine as their codes.
    finest = max((pair.variety for pair in rivals), default=0)
    return next((pair for pair in rivals if 2 * pair.variety >= finest), None)


def _beats(pair: Pair, plain: Pair) -> bool:
    first, second = plain
    if pair.source is first:  # a weight shares small numbers with any ids
        is_likely = pair.variety >= MANY or all(names.is_entity(column.name) for column in pair)
        if plain.is_linked or not (pair.is_text or (second.kind == "text" and is_likely)):
            return False
    if first.is_serial and pair.overlap >= SHARE:
        return True
    if not plain.is_linked:
        is_odd = (first.length, first.kind) != (second.length, second.kind)
        is_odd = is_odd or bool(first.name) or first.is_time_like
        return pair.is_text or pair.shared >= MANY or (is_odd and pair.likeness >= SHARE)
    if first.is_counter and second.is_counter:  # a path, or two row numbers
        return pair.is_text and not pair.source.is_category
    if first.is_counter and plain.likeness < 1 and not pair.source.is_counter:
        slack = 2 if len(first.cells) >= MANY else 1
        return not pair.target.is_counter and slack * pair.likeness >= plain.likeness
    is_many = pair.shared >= MANY or (first.is_category and pair.likeness >= 0.5)
    return is_many and pair.likeness >= max(SHARE, 2 * plain.likeness)


def other_guess(plain: Pair, able: list[Column]) -> Pair | None:
    """Where no other columns share values: ends that are as likely, if there are any."""
    first, second = plain
    named = [column for column in able if names.is_entity(column.name)]
    # Any small numbers are among those of a counter, or of a few codes.
    is_chance = first.kind == "whole" and (
        (first.is_counter and bool(first.name) and not second.is_counter)
        or (plain.variety < 10 and len(first.cells) > 100)
    )
    if named == list(plain) or (plain.is_linked and not is_chance):
        return None
    if len(named) == 2 and not plain.is_linked:
        return Pair(*named)
    is_row = first.is_counter or first.is_time_like or first.is_category
    others = [
        column
        for column in able[2:]
        if len(column.values) > 1 and not column.is_time_like and (is_row or not column.is_category)
    ]
    varied = [column for column in (*plain, *others) if not column.is_suspect]
    alike = [
        pair
        for pair in _pairs([second, *others])
        if pair.is_text or first.name or pair.source.length == pair.target.length != first.length
    ]
    if not alike or (plain.is_linked and len(varied) < 2):
        return None
    guess = named[-2:] if len(named) == 3 else varied[:2]
    return Pair(*guess) if len(guess) == 2 and guess != list(plain) else alike[0]
