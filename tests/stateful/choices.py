"""Seeded arguments for the calls of a history."""

import datetime
import random

from tests.model import NEW_YEAR, START, VERTEX_WHERE, WHERE

INTEGERS = [0, 1, 2, -7, 3, 2**63 - 1, 40, -(2**63), 5, 2**53 + 1, 6, 7]
TEXTS = ["a", "b", "é", "07", "7", "c d", "=1+1", "1e3", "NA", "名", "x,y", "z" * 30]
VALUES = {
    "w": [1, 2, 2.0, 3, 1, 2, 3, 70, 0, "2"] * 3 + [2.5, 2.5, 0.25, 1.125],
    "x": [1, True, 0, False],
    "closed": ["open", "never", NEW_YEAR, datetime.date(2025, 6, 1)],
}
FLAWS = {"w": [-1, "$5", None], "t": ["soon", None] * 4 + ["2999-01-01T00:00Z"]}
LADDERS = ["all", "all", "all", 1, 2, 3, [1, 3], [2, 3, 5], [1, 2, 4]]
WEIGHTS = [
    {},
    {"repeats": True},
    {"weight": "w"},
    {"weight": "w", "unit": 0.5},
    {"weight": "w", "unit": 0.01},
]
SIDES = [{"a": 1, "b": 2}, {"a": 2, "b": 2}, {"a": 3, "b": 1, "c": 2}, {"a": 2}]
CONSTRUCTIONS = ["multi", "base", "pruned", "hindex", "partitioned"]


class Choices(random.Random):
    def __init__(self, seed):
        super().__init__(seed)
        self.is_text = seed % 2 == 1
        # Few vertices meet again often, and more of them have deeper cores.
        self.ids = self.sample(TEXTS if self.is_text else INTEGERS, self.choice([4, 6, 9, 12]))
        self.richness = self.choice([0, 0.5, 0.9])
        self.is_timed, self.day = seed % 4 < 2 if seed < 2000 else True, 0
        self.richness = self.richness or 0.7 * self.is_timed
        self.has_sides = seed % 3 == 0
        # In a clean history nearly every record has all that views need, and they refuse the rest.
        self.is_clean = seed % 5 < 2

    def chance(self, share):
        return self.random() < share

    def vertex(self):
        return self.choice(self.ids)

    def pair(self):
        return self.vertex(), self.vertex()

    def count(self):
        """Short batches, and ones that are long enough for the array paths."""
        return self.choice([self.randint(1, 6), self.randint(1, 6), self.randint(17, 50)])

    def attributes(self, richness):
        names = self.sample(list(VALUES), self.choice([1, 1, 2, 3])) * self.chance(richness)
        found = {name: self.choice(VALUES[name]) for name in names + ["w"] * self.is_clean}
        if self.is_timed and (self.is_clean or self.chance(richness)):
            found["t"] = self.time()
        if found and self.chance(0.01 if self.is_clean else 0.08):
            name = self.choice(["w", "t"] if self.is_timed else ["w"])
            found[name] = self.choice(FLAWS[name])
        return {name: value for name, value in found.items() if value is not None}

    def invalid(self):
        return "refuse" if self.chance(0.8 if self.is_clean else 0.15) else "skip"

    def moment(self):
        """Mostly about today, which creeps on and sometimes jumps; so many are late, or equal."""
        self.day += self.choices([0, 1, 9], [200, 12, 1])[0]
        return START + datetime.timedelta(self.day - self.choice([0, 0, 0, 1, 1, 2, 3, 8]))

    def seconds(self):
        return int(self.moment().timestamp())

    def time(self):
        moment = self.moment()
        seconds = int(moment.timestamp())
        usual = [seconds, float(seconds), seconds + 0.5, 1000 * seconds, moment.isoformat()]
        return self.choice([*usual, moment.date()])

    def rung(self, ladder):
        rungs = list(ladder.values()) if isinstance(ladder, dict) else ladder
        return self.choice([1, 2, 3] if ladder == "all" else rungs)

    def times(self):
        window = {"window": self.choice(["1d", "2d", "4d"]), "time": "t"}
        if not (self.is_timed and self.chance(0.7)):
            return {}
        return window | {"history": self.choice([None, None, "3d"])}

    def update(self, richness, stored):
        """A removal mostly names some attributes of one of the `stored` records, or none."""
        if self.chance(2 / 3):
            attributes = self.attributes(richness)
            return ("+", *self.pair(), attributes) if attributes else ("+", *self.pair())
        if not (stored and self.chance(richness)):
            return "-", *self.pair()
        *ends, attributes = stored.pop(self.randrange(len(stored)))
        names = self.sample([*VALUES, "t"], self.choice([1, 2, 4, 4, 4]))
        wanted = {name: attributes.get(name) for name in names}
        if self.chance(0.03):
            wanted["x"] = "other"
        return "-", *ends[:: -1 if self.chance(0.05) else 1], wanted

    def updates(self, stored):
        richness = self.choice([0, self.richness])
        return [self.update(richness, stored) for _ in range(self.count())]

    def vertex_attributes(self, values=(True, False, None, "yes", "f") * 4 + ("maybe",)):
        names = self.sample(["ok", "bad"], self.randint(0, 2))
        return {name: self.choice(values) for name in names} | self.side()

    def side(self):
        return {"side": self.choice([*"aaabbbc", None])} if self.has_sides else {}

    def handle(self):
        return {
            "workers": self.choice([1, 1, 2, 3, 4]),
            "regions": self.randint(1, 4),
            "directed": self.chance(0.05),
            "cache_bytes": self.choice([0, 24, 100, 1 << 20]),
            "cache_policy": self.choice(["cbga", "lru", "lru-sp", "largest-first"]),
        }

    def projection(self):
        if self.chance(0.5):
            return {}
        return {
            "where": self.choice(list(WHERE)),
            "vertex_where": self.choice([None, *VERTEX_WHERE]),
            "reciprocal": self.chance(0.3),
            "min_records": self.choice([1, 1, 1, 2, 3]),
        }

    def counting(self):
        """Nothing, for a plain core."""
        if self.chance(0.45):
            return {}
        if self.chance(0.3):
            return {"kind": "truss"}
        sides = {"sides": self.choice(SIDES)} if self.has_sides and self.chance(0.6) else {}
        return {
            "direction": self.choice([None, None, "in", "out"]),
            **self.choice(WEIGHTS),
            **sides,
        }

    def view(self, has_vertices, counting):
        is_truss = "kind" in counting
        k = self.choice(LADDERS + [["25%", "75%"]] * (has_vertices and not is_truss))
        if "weight" in counting and self.chance(0.3):
            k = [0.5, 2.5, 7]
        others = ["qnc", "subcore", "relax"] if k == "all" else ["qnc"]
        methods = {
            "method": self.choice(CONSTRUCTIONS),
            "maintenance": "order" if self.chance(0.6) else self.choice(others),
        }
        return {
            "k": counting.get("sides", k),
            **({} if counting else methods),
            "materialize": self.chance(0.3) and not is_truss,
            "batch_size": self.choice([None, None, None, 5, 60]),
            "batch_seconds": self.choice([None, None, None, None, 1e6]),
        }
