"""The column names that people and tools usually give to ends, ids and attributes."""

import re
from collections.abc import Sequence

_PAIRS = (
    ("source", "target"),
    ("src", "dst"),
    ("from", "to"),
    ("source", "destination"),
    ("source", "dest"),
    ("src", "dest"),
    ("src", "tgt"),
    ("src", "trg"),
    ("src", "target"),
    ("origin", "destination"),
    ("origin", "dest"),
    ("sender", "receiver"),
    ("sender", "recipient"),
    ("follower", "followee"),
    ("caller", "callee"),
    ("citing", "cited"),
    (":start", ":end"),
)
# These are also ordinary ids and attributes, so they count only in a header.
_WEAK_PAIRS = (("u", "v"), ("head", "tail"), ("parent", "child"), ("subject", "object"))
_NUMBERED = re.compile(r"(node|vertex|id|nodeid|user|person|gene|protein|author|actor)([1a])")
_FILLER = re.compile(r"_?(node|vertex)?_?(id|name)?$|^(node|vertex|id)_?(?=..)")
_NEO4J = re.compile(
    r"(.*):(start_id|end_id|id|type|label|ignore|int|long|short|byte|float|double|boolean|string"
    r"|char|date|datetime|localdatetime)(\[\])?(?:\((.*)\))?",
    re.I,
)
_ROLE = re.compile(
    r"id|name|node|vertex|user|person|friend|follower|follows|neighbou?r|item|employee|manager"
    r"|.+[_ ](id|name)",
    re.I,
)
_IDS = ("id", "nodeid", "vertexid", "vertex", "node", "name")
_ATTRIBUTE = re.compile(
    "weight|time(stamp)?|date(time)?|year|type|label|rating|score|value|count|amount"
    "|relation(ship)?|interaction"
)


def key(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


def is_attribute(name: str) -> bool:
    return bool(_ATTRIBUTE.fullmatch(key(name)))


def is_row_number(name: str) -> bool:
    return key(name) in ("", "index", "unnamed0", "row", "edgeid", "indexlevel0")


def usual_ends(names: Sequence[str], in_header: bool = False) -> tuple[int, int] | None:
    """The positions of the source and the target, if their names give them away."""
    if len(names) < 2:
        return None
    stems = [_stem(name) for name in names]
    keys = [key(name[:100]) for name in names]
    for words in (keys, stems):
        for source, target in _PAIRS + (_WEAK_PAIRS if in_header else ()):
            if source in words and target in words:
                return words.index(source), words.index(target)
    for first, name in enumerate(keys if in_header else ()):
        for other in _partners(name):
            if other in keys:
                return first, keys.index(other)
    return None


def might_name_ends(names: Sequence[str]) -> bool:
    """Whether a row reads like a header, though ids could be spelt the same way."""
    ends = usual_ends(names, in_header=True)
    are_roles = len(names) > 1 and all(_ROLE.fullmatch(name[:100]) for name in names[:2])
    return ends is not None or are_roles or any(map(is_attribute, names[2:]))


def usual_id(names: Sequence[str]) -> int | None:
    keys = ["id" if neo4j_kind(name) == "id" else key(name) for name in names]
    marked = [at for at, name in enumerate(names) if neo4j_kind(name) == "id"]
    return next(iter(marked + [keys.index(name) for name in _IDS if name in keys]), None)


def neo4j_kind(name: str) -> str | None:
    match = _NEO4J.fullmatch(name) if ":" in name and len(name) < 300 else None
    return match[2].lower() if match else None


def neo4j_group(name: str) -> str | None:
    match = _NEO4J.fullmatch(name[:300])
    return match[4] if match else None


def attribute_names(names: Sequence[str], ends: Sequence[int]) -> dict[int, str]:
    """A distinct name for each column that is not an end."""
    chosen: dict[int, str] = {}
    taken: set[str] = set()
    for position, name in enumerate(names):
        kind = neo4j_kind(name)
        if position in ends or kind == "ignore":
            continue
        if kind and (match := _NEO4J.fullmatch(name)):
            name = match[1] or kind
        name = name or f"column{position + 1}"
        while name in taken:
            name = f"{name}_{position + 1}"
        taken.add(name)
        chosen[position] = name
    return chosen


def _stem(name: str) -> str:
    if (kind := neo4j_kind(name)) in ("start_id", "end_id"):
        return f":{kind[:-3]}"
    return _FILLER.sub("", key(name[:100]))


def _partners(name: str) -> list[str]:
    """What the target would be called if `name` were the source: `node2` for `node1`."""
    if match := _NUMBERED.fullmatch(name):
        return [match[1] + ("2" if match[2] == "1" else "b")]
    return [
        target + name.removeprefix(source)
        for source, target in _PAIRS[:3]
        if name.startswith(source) and not re.search("time|date|year|port$", name)
    ]
