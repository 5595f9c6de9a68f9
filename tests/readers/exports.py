"""Tables as tools export them, each with the positions of its true ends."""

import datetime
import uuid
from typing import NamedTuple

NAMES = [
    ("source", "target"),
    ("sender_account", "receiver_account"),
    ("nameOrig", "nameDest"),
    ("Person1Id", "Person2Id"),
    ("Person.id", "Person.id"),
    ("~start_node_id", "~end_node_id"),
    ("from_address", "to_address"),
    ("payer", "payee"),
    ("who", "whom"),
    None,
]
SHAPES = ("dense", "sparse", "skewed", "tree", "path", "two-sided")
LEADING = ("index", "serial", "hash", "step", "seconds", "date", "bank", "amount")
TRAILING = ("weight", "count", "amount", "seconds", "date", "kind")
HEADINGS = {"index": "", "serial": "id", "hash": "ref", "seconds": "sent", "count": "n"}


class Export(NamedTuple):
    text: str
    ends: tuple
    edges: list
    recipe: str


def _edges(shape, size, random):
    if shape == "path":
        return [(n, n + 1) for n in range(size)]
    if shape == "tree":
        return [(n, random.randrange(n)) for n in range(1, size + 1)]
    if shape == "two-sided":
        return [(random.randrange(size), size + random.randrange(size)) for _ in range(size)]
    count = 4 + (size // 5 if shape == "dense" else 2 * size)
    edges = []
    while len(edges) < size:
        u, v = (int(count * random.random() ** (3 if shape == "skewed" else 1)) for _ in "uv")
        edges += [(u, v)] * (u != v)
    return edges


def _cell(kind, row, random):
    day = datetime.date(2024, 1, 1) + datetime.timedelta(row // 7)
    return {
        "index": row,
        "serial": row + 1,
        "hash": f"0x{random.getrandbits(64):016x}",
        "step": 20 * (7 + row // 3),
        "seconds": 1_700_000_000 + 977 * row,
        "date": day.isoformat(),
        "bank": random.choice(["Alfa", "Beta", "Gamma"]),
        "amount": f"{random.lognormvariate(3, 1):.2f}",
        "weight": random.randint(1, 5),
        "count": int(random.paretovariate(0.7)),
        "kind": random.choice(["card", "cash", "wire"]),
    }[kind]


def export(random, sizes=(4, 30, 300, 3000), leading=(0, 0, 1, 2)):
    shape, size, names = random.choice(SHAPES), random.choice(sizes), random.choice(NAMES)
    style, is_sorted = random.choice(["small", "large", "code", "uuid"]), random.random() < 0.4
    spell = {
        "small": str,
        "large": lambda n: str(10_000_019 + n * 7919),
        "code": "C{}".format,
        "uuid": lambda n: str(uuid.uuid5(uuid.NAMESPACE_OID, str(n))),
    }[style]
    pairs = _edges(shape, size, random)
    edges = [(spell(u), spell(v)) for u, v in (sorted(pairs) if is_sorted else pairs)]
    before = random.sample(LEADING, random.choice(leading))
    before.sort(key=LEADING.index)
    after = random.sample([kind for kind in TRAILING if kind not in before], random.randrange(3))
    rows = [
        [*(_cell(kind, at, random) for kind in before), *edge]
        + [_cell(kind, at, random) for kind in after]
        for at, edge in enumerate(edges)
    ]
    if names:
        first, last = ([HEADINGS.get(kind, kind) for kind in part] for part in (before, after))
        rows.insert(0, [*first, *names, *last])
    mark = random.choice(",\t|")
    text = "".join(mark.join(map(str, row)) + "\n" for row in rows)
    recipe = f"{shape} {size} {style} sorted={is_sorted} {before} {names} {after}"
    return Export(text, (len(before), len(before) + 1), edges, recipe)
