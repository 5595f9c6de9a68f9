"""The demo's payments: everyday ones between strangers, and rings that pay each other."""

import itertools
import random
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from typing import TypeAlias

from hgraph.model.blocks import Attributes

ACCOUNTS = [f"acct-{number:04}" for number in range(3000)]
DAILY, FIRST = 100, date(2024, 3, 1)
STEP, BUSY = timedelta(hours=6), 160  # of the endless stream, and its payments in a day

Update: TypeAlias = tuple[str, str, str, Attributes]


def everyday(chance: random.Random, sent: date, count: int = DAILY) -> list[Update]:
    pairs = [chance.sample(ACCOUNTS, 2) for _ in range(count)]
    return [_payment(u, v, sent, chance.lognormvariate(3, 1)) for u, v in pairs]


def in_a_ring(chance: random.Random, sent: date, pairs: list[tuple[str, str]]) -> list[Update]:
    return [_payment(u, v, sent, chance.uniform(9000, 9999)) for u, v in pairs]


def ring(chance: random.Random, size: int) -> list[tuple[str, str]]:
    return list(itertools.combinations(chance.sample(ACCOUNTS, size), 2))


def endless(chance: random.Random) -> Iterator[list[Update]]:
    """A batch for each step. Every one to four days a ring starts, and takes three to close."""
    rings: list[Iterator[list[tuple[str, str]]]] = []
    due, daily = 0, timedelta(1) // STEP
    for step in itertools.count():
        sent = datetime(FIRST.year, FIRST.month, FIRST.day) + step * STEP
        if step == due:
            pairs, length = ring(chance, chance.randint(4, 8)), 3 * daily
            chance.shuffle(pairs)
            rings = [*rings[-3:], iter([pairs[at::length] for at in range(length)])]
            due += chance.randint(daily, 4 * daily)
        pairs = [pair for each in rings for pair in next(each, [])]
        yield everyday(chance, sent, BUSY // daily) + in_a_ring(chance, sent, pairs)


def _payment(u: str, v: str, sent: date, amount: float) -> Update:
    return "+", u, v, {"sent": sent, "amount": round(amount, 2)}
