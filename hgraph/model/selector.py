"""What a projection sees: which records count, at what time, and with what weight.

`Selector.select` is the one answer to that, for updates, builds, loads, repair and explanations.
It is pure: a record's verdict depends on no other record, and on no clock.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from coprocessor_workers.arrays import Array
from hgraph.model import arrays, filters, records
from hgraph.model.clock import NEVER, read_time
from hgraph.model.columns.fields import Fields, Part
from hgraph.model.columns.filtering import Verdicts
from hgraph.model.names import Unusable, answering, inner_names, value_of
from hgraph.model.weights import MOST_DECIMALS, Weighing, exact
from hgraph.model.wording import shown

FEW = 24  # records, for which a loop is quicker than the fixed cost of Arrow's calls
_VERDICT = np.dtype(
    [("seen", bool), ("invalid", bool), ("moment", "i8"), ("weight", "i8"), ("decimals", "i8")],
    align=True,
)


class Values:
    """Some stored records, taken apart once for all selectors. Damage raises `ValueError`."""

    def __init__(self, stored: pa.Array | Sequence[bytes]) -> None:
        self._stored = stored
        self._parts: dict[str, list[Part]] = {}

    def __len__(self) -> int:
        return len(self._stored)

    def __getitem__(self, row: int) -> dict[str, Any]:
        value = self._stored[row]
        return records.decode(value if isinstance(value, bytes) else value.as_py())

    @cached_property
    def dicts(self) -> list[dict[str, Any]]:
        stored = self._stored
        return list(
            map(records.decode, stored.to_pylist() if isinstance(stored, pa.Array) else stored)
        )

    @cached_property
    def names(self) -> Collection[str]:
        """The attributes that any of them has."""
        return set().union(*self.dicts) if len(self) <= FEW else self._fields.names

    def names_near(self, wanted: Iterable[str]) -> set[str]:
        """Give the names, and the dotted ones inside the dicts that some wanted names look into."""
        found = set(self.names)
        for name in wanted:
            for outer in answering(name.rpartition(".")[0], self.names):
                found.update(*(inner_names(outer, value) for _, value in self.distinct(outer)))
        return found

    def columns(self, names: Iterable[str]) -> dict[str, list[Part]] | None:
        """Give the values of some attributes by kind, or None if they must be read one by one.

        That is so for a few records, and for a name that is nested or spelt in several ways.
        """
        if len(self) <= FEW:
            return None
        columns: dict[str, list[Part]] = {}
        for name in names:
            match answering(name, self.names):
                case []:
                    columns[name] = []
                case [stored] if stored.casefold() == name.casefold():
                    if stored not in self._parts:
                        self._parts[stored] = list(self._fields.parts(stored))
                    columns[name] = self._parts[stored]
                case _:
                    return None
        return columns

    def distinct(self, name: str) -> list[tuple[int, Any]]:
        """Give the values of one attribute, without most repeats, each after a row that has it."""
        found: list[tuple[int, Any]] = []
        if (columns := self.columns([name])) is None:
            values = enumerate(_value_if_clear(attributes, name) for attributes in self.dicts)
            return [(row, value) for row, value in values if value is not None]
        for part in columns[name]:
            distinct, codes = part.distinct()
            firsts = part.rows[np.unique(codes, return_index=True)[1]]
            found += zip(firsts.tolist(), distinct, strict=True)
        return found

    @cached_property
    def _fields(self) -> Fields:
        stored = self._stored
        return Fields(stored if isinstance(stored, pa.Array) else arrays.joined(stored))


class Selection(NamedTuple):
    """A selector's verdicts on some records."""

    seen: Array  # it passes the filter, and has all that is needed
    invalid: Array  # the filter cannot judge it, or it passes and lacks something
    moments: Array  # NEVER without a readable time; also of records that are not seen
    weights: Array  # in units; 0 unless it is seen
    decimals: int  # that a unit needs to hold all those weights exactly, if none was given

    def take(self, rows: Array) -> "Selection":
        seen, invalid, moments, weights, decimals = self
        return Selection(seen[rows], invalid[rows], moments[rows], weights[rows], decimals)

    def followed_by(self, other: "Selection") -> "Selection":
        seen, invalid, moments, weights = map(np.append, self[:-1], other[:-1])
        return Selection(seen, invalid, moments, weights, max(self.decimals, other.decimals))


@dataclass
class Selector:
    """A filter, with the attributes that give each record's time and weight."""

    where: str | None = None
    time: str | None = None
    time_format: str | None = None
    weighing: Weighing | None = None
    needs_time: bool = True  # or else a record without the attribute is just not seen

    def __post_init__(self) -> None:
        self.filter = filters.parse(self.where, self.time_format)
        self.weight = self.weighing.weight if self.weighing else None

    @property
    def names(self) -> set[str]:
        """The attributes that it reads."""
        return {
            *filter(None, [self.time, self.weight]),
            *(self.filter.names if self.filter else ()),
        }

    @property
    def time_names(self) -> set[str]:
        """The attributes that it reads as times."""
        return {*filter(None, [self.time]), *(self.filter.times if self.filter else ())}

    def select(self, values: Values) -> Selection:
        """Judge some stored records. Raises `ValueError` if one is damaged."""
        names = self.names
        if (columns := values.columns(names) if names else {}) is not None:
            return self._select_columns(len(values), columns)
        verdicts = list(map(self._select_one, values.dicts))
        table = np.array(verdicts, _VERDICT)
        decimals = max((decimals for *_, decimals in verdicts), default=0)
        return Selection(
            table["seen"], table["invalid"], table["moment"], table["weight"], decimals
        )

    def sees(self, attributes: dict[str, Any]) -> bool:
        return bool(self._select_one(attributes)[0])

    def fault(self, attributes: dict[str, Any]) -> Unusable:
        """Say why a record is invalid."""
        try:
            self._judge(attributes, self._moment(attributes))
        except Unusable as fault:
            return fault
        raise AssertionError("the record is valid")

    # One record. This is the definition.

    def _select_one(self, attributes: dict[str, Any]) -> tuple[bool, bool, int, int, int]:
        moment = self._moment(attributes)
        try:
            weighed = self._judge(attributes, moment)
        except Unusable:
            return False, True, moment, 0, 0
        return (True, False, moment, *weighed) if weighed else (False, False, moment, 0, 0)

    def _moment(self, attributes: dict[str, Any]) -> int:
        if self.time is None:
            return NEVER
        return read_time(_value_if_clear(attributes, self.time), self.time_format)

    def _judge(self, attributes: dict[str, Any], moment: int) -> tuple[int, int] | None:
        """Give a record's weight and decimals, or None if it is not seen. Raises `Unusable`."""
        if self.filter and not self.filter(attributes):
            return None
        if self.time is not None and moment == NEVER:
            if (value := value_of(attributes, self.time)) is not None:
                form = f" in the format {self.time_format}" if self.time_format else ""
                reason = f"has {shown(value)} as {shown(self.time)}, which is no time{form}"
                raise Unusable(reason, value)
            if self.needs_time:
                raise Unusable(f"has no {shown(self.time)}, and so no time")
            return None
        if not self.weighing or self.weight is None:
            return 0, 0
        if (value := value_of(attributes, self.weight)) is None:
            raise Unusable(f"has no {shown(self.weight)}, and so no weight")
        if (weighed := self.weighing.weigh(value)) is None:
            why = "no plain number, such as 1200.5" if exact(value) is None else "negative"
            raise Unusable(f"has {shown(value)} as {shown(self.weight)}, which is {why}")
        return weighed

    # Many records, with the same results.

    def _select_columns(self, size: int, columns: dict[str, list[Part]]) -> Selection:
        seen, invalid = np.ones(size, bool), np.zeros(size, bool)
        moments, weights, decimals = np.full(size, NEVER), np.zeros(size, np.int64), 0
        if self.filter:
            verdicts = Verdicts(self.filter, size, columns)
            seen, invalid = verdicts.passes, verdicts.failed
        if self.time is not None:
            is_needed = np.full(size, self.needs_time)
            for part in columns[self.time]:
                moments[part.rows], is_needed[part.rows] = part.moments(self.time_format), True
            invalid |= seen & is_needed & (moments == NEVER)
            seen &= moments > NEVER
        if self.weighing and self.weight is not None:
            weights[seen] = -1
            for part in columns[self.weight]:
                if len((part := part.select(np.flatnonzero(seen[part.rows]))).rows):
                    weights[part.rows], needed = _weigh(self.weighing, part)
                    decimals = max(decimals, needed)
            invalid |= weights < 0
            seen, weights = seen & (weights >= 0), weights.clip(0)
        return Selection(seen, invalid, moments, weights, decimals)


def _weigh(weighing: Weighing, part: Part) -> tuple[Array, int]:
    """Give what `Weighing.weigh` does for each value, with -1 for None, and the most decimals."""
    weights, is_sure = np.zeros(len(part.rows), np.int64), np.zeros(len(part.rows), bool)
    decimals = weighing.decimals or 0
    if part.kind in ("int", "float"):
        numbers = part.numbers()
        units = numbers.clip(-1, 2**50 * float(weighing.unit)) / weighing.unit
        rounded = np.rint(units)
        # A float's error is a few parts in 2**53, so it matters only close to a tie.
        is_sure = (numbers >= 0) & (np.abs(units - rounded) < 0.499 - units / 2**50)
        if weighing.decimals is not None and decimals < MOST_DECIMALS:
            is_sure &= rounded / 10**decimals == numbers
        weights[is_sure] = rounded[is_sure]
    if len(rest := np.flatnonzero(~is_sure)):
        values, codes = part.select(rest).distinct()
        weighed = np.array([weighing.weigh(value) or (-1, 0) for value in values], np.int64)
        weights[rest], decimals = weighed[codes, 0], max(decimals, int(weighed[:, 1].max()))
    return weights, decimals


def _value_if_clear(attributes: dict[str, Any], name: str) -> Any:
    try:
        return value_of(attributes, name)
    except Unusable:
        return None
