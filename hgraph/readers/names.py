"""The column names that people and tools usually give to ends, ids and attributes."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

UNSURE = 7  # the rank of opposite names that may be those of attributes, as in `from_date`

_ROLES = (
    "source/target source/destination source/dest source/dst src/dst src/dest src/tgt src/trg "
    "src/target from/to start/end origin/destination origin/dest orig/dest orig/bene "
    "sender/receiver sender/recipient sender/beneficiary originator/beneficiary payer/payee "
    "payer/beneficiary debtor/creditor follower/followee follower/followed caller/callee "
    "citing/cited pickup/dropoff pu/do"
)
_WEAK_ROLES = "u/v i/j head/tail parent/child subject/object"  # which are ordinary ids too
_ACTORS = (
    "node|vertex|user|person|member|customer|client|account|acct|acc|wallet|author|actor|player"
    "|entrez|gene|protein|interactor|entity|party|employee"
)
_HANDLES = "address|addr|iban|ip|host|domain|url|email|phone|station|airport|page|location"
_THINGS = (
    "item|product|movie|film|book|song|track|artist|album|game|video|business|shop|store|merchant"
    "|restaurant|hotel|place|venue|location|paper|article|post|forum|tag|course|group|event|job"
    "|drug|disease|plant|species|company|school|club|topic|word|term|document|recipe|ingredient"
    "|device"
)
_KIN = (
    "friend|follow|pal|contact|neighbo|parent|child|manager|boss|mentor|partner|peer|ref|rela"
    "|similar|other|link|opponent|repl|cit|alter|next|prev|owner|supervis|report|invit|trust"
)
_SUFFIX = "id|name|no|num|number|code|key|hash"

_OPPOSITES = [tuple(pair.split("/")) for pair in f"{_ROLES} {_WEAK_ROLES}".split()]
_ROLE = "|".join(sorted({role for pair in _OPPOSITES for role in pair}, key=len, reverse=True))
_NOUN = f"(?:{_ACTORS}|{_HANDLES}|{_SUFFIX})"
_split_role = re.compile(f"({_NOUN}{{0,3}})({_ROLE})({_NOUN}{{0,3}})").fullmatch
_split_any_role = re.compile(
    "()(source|target|src|dst|from|to|origin|dest(?:ination)?)(.+)"
).fullmatch
_are_nouns = re.compile(f"{_NOUN}{{0,6}}").fullmatch
_split_twin = re.compile(f"((?:{_ACTORS}){{1,3}}|.?id)([0-9]*|[abxy])({_SUFFIX})?[0-9]*").fullmatch
_is_thing = re.compile(f"({_THINGS})s?").fullmatch
_is_vertex = re.compile(
    f"({_ACTORS}|{_THINGS}|friend|follower|neighbou?r|manager|partner|counterparty)s?({_SUFFIX})?"
    "|.*account.*"
).fullmatch
_has_id_suffix = re.compile(r".+[_ .](?i:id)|.*[a-z]I[dD]").fullmatch
_is_attribute = re.compile(
    ".*(weight|amount|timestamp|datetime|rating|score|price)|time|date|day|year|type|kind|label"
    "|value|count|sum|size|mean|total|quantity|stars|age|relation(ship)?|interaction|step"
    "|op(eration)?|action|title|text|note|memo|comment|description|status|currency"
).fullmatch
_is_row_id = re.compile(
    "index|unnamed[0-9]+|row|indexlevel[0-9]|hash|uuid|seq"
    "|(row|tx|txn|trans?|transaction|transfer|payment|record|edge|rel|relationship|interaction"
    "|message|msg|call|trip|review)(id|no|num|number|hash|key)"
).fullmatch
_split_type = re.compile(  # of Neo4j and RecBole
    r"(.*):(start_id|end_id|id|type|label|ignore|int|long|short|byte|float|double|boolean|string"
    r"|char|date|datetime|localdatetime|token|token_seq|float_seq)(?:\[\])?(?:\((.*)\))?",
    re.I,
).fullmatch
_IDS = ("id", "nodeid", "vertexid", "vertex", "node", "name")


def key(name: str) -> str:
    """Strip a name of its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


@lru_cache(maxsize=1024)
def typed(name: str) -> tuple[str, str, str]:
    """Split a name such as `:START_ID(User)` or `rating:float` into name, type and id space."""
    match = _split_type(name) if ":" in name and len(name) < 300 else None
    return (match[1], match[2].lower(), match[3] or "") if match else (name, "", "")


def _bare(name: str) -> str:
    """Give the key of a name without its type. Neo4j's ends are named by their types alone."""
    name, kind, _ = typed(name[:300])
    if kind in ("start_id", "end_id") or name in ("_start", "_end"):
        return key(kind or f"{name}id")
    return key(name or kind)[:100]


def is_attribute(name: str) -> bool:
    return bool(_is_attribute(_bare(name)))


def is_row_id(name: str) -> bool:
    """Tell whether a name is that of the row itself, as `index` and `transaction_id` are."""
    return bool(_is_row_id(_bare(name)))


def is_vertex(name: str) -> bool:
    """Tell whether a name is that of things that could be vertices."""
    return bool(_is_vertex(_bare(name)) or _has_id_suffix(typed(name[:300])[0]))


class Opposites(NamedTuple):
    """Two columns with opposite names. The lower the rank, the surer that they hold ids."""

    rank: int
    source: int
    target: int


def opposite_pairs(names: Sequence[str], weak: bool = True) -> list[Opposites]:
    """Find the columns whose names are opposites, the best first.

    Bare names rank before ids, and those before the rest: `source`, `source_id`, `source_name`,
    and last of all `source_city`. `weak` admits names that could be vertices, such as `u`.
    """
    roles: dict[str, list[tuple[int, str]]] = defaultdict(list)  # with the rest of each name
    twins: dict[tuple[str, str], list[int]] = defaultdict(list)
    for at, name in enumerate(map(_bare, names)):
        if (match := _split_role(name) or _split_any_role(name)) and name not in ("start", "end"):
            roles[match[2]].append((at, match[1] + match[3]))
        elif weak and name != "id" and (match := _split_twin(name)):
            twins[match[1], match[3]].append(at)
    pairs = {
        Opposites(rank, source, target)
        for first, second in _OPPOSITES[: None if weak else _ROLES.count("/")]
        for source, noun in roles[first][:16]
        for target, other_noun in roles[second][:16]
        if (rank := _rank(noun, other_noun)) is not None
    }
    for (_, suffix), found in twins.items():
        pairs |= {Opposites(5 + (suffix != "id"), *found)} if len(found) == 2 else set()
    return sorted(pairs)


def _rank(noun: str, other: str) -> int | None:
    """Rank two opposite names by what is left of them without their roles."""
    if not (_are_nouns(noun) and _are_nouns(other)):
        return UNSURE if noun == other else None
    if noun != other:
        return 4
    if re.fullmatch("(node|vertex)?(id)?", noun):
        return int(bool(noun))
    return 2 if noun.endswith("id") else 3


def two_sides(source: str, target: str) -> tuple[str, str] | None:
    """Name the sides, if the ends are named as different kinds of thing."""
    spaces = [re.sub(r"\W", "", typed(name)[2])[:50] for name in (source, target)]
    if spaces[0] != spaces[1]:
        return spaces[0] or "source", spaces[1] or "target"
    keys = _bare(source)[:50], _bare(target)[:50]
    first, second = (re.sub("(id|idx|index|no|num|number|key)$|^id", "", each) for each in keys)
    if first in second or second in first or re.search(_KIN, f"{first} {second}"):
        return None
    are_ids = first != keys[0] and second != keys[1]
    are_apart = are_ids or _is_thing(first) or _is_thing(second)
    return (first, second) if are_apart and not opposite_pairs([source, target]) else None


def usual_id(names: Sequence[str]) -> int | None:
    """Find the column of ids in a table of vertices."""
    keys = list(map(_bare, names))
    marked = [at for at, name in enumerate(names) if typed(name)[1] == "id"]
    return next(iter(marked + [keys.index(name) for name in _IDS if name in keys]), None)


def attribute_names(names: Sequence[str], ends: Sequence[int]) -> dict[int, str]:
    """Give a distinct name to each column that is not an end."""
    chosen: dict[int, str] = {}
    taken: set[str] = set()
    for position, full_name in enumerate(names):
        name, kind, _ = typed(full_name)
        if position in ends or kind == "ignore" or name.startswith("__index_level_"):
            continue
        name = name or kind or f"column{position + 1}"
        while name in taken:
            name = f"{name}_{position + 1}"
        taken.add(name)
        chosen[position] = name
    return chosen
