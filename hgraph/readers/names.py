"""The column names that people and tools usually give to ends, ids and attributes.

docs/tables.md prints each list of words, and a test keeps the two alike.
"""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

OPPOSITES = (
    "source/target source/destination source/dest source/dst src/dst src/dest src/tgt src/trg "
    "src/target from/to start/end origin/destination origin/dest orig/dest orig/bene "
    "sender/receiver sender/recipient sender/beneficiary originator/beneficiary payer/payee "
    "payer/beneficiary debtor/creditor follower/followee follower/followed caller/callee "
    "citing/cited pickup/dropoff pu/do"
)
WEAK_OPPOSITES = "u/v i/j head/tail parent/child subject/object"  # which are ordinary ids too
VERTICES = (
    "node vertex entity user person member customer client account acct wallet author actor player "
    "employee gene protein interactor item product movie book song paper merchant shop business"
)
PEERS = "friend follower followee neighbor neighbour parent child manager partner counterparty"
# These never choose the ends. They only show that a table may have two sides.
THINGS = (
    "film track artist album game video store restaurant hotel place venue location article "
    "post forum tag course group event job drug disease plant species company school club topic "
    "word term document recipe ingredient device"
)
HANDLES = "id name no number code key address iban ip url email station airport location"
MEASURES = "weight amount timestamp datetime rating score price"  # also at the end of a name
ATTRIBUTES = (
    "time date day year step value count sum size mean total quantity age type kind label "
    "relation relationship op operation action title text note comment description status currency"
)
ROWS = "row tx txn transaction transfer payment record edge relationship message call trip review"
IDS = "id nodeid vertexid vertex node name"  # of a table of vertices, the likeliest first


def _any_of(words: str) -> str:
    """Make a pattern for one of some words, which tries the longest first."""
    return "(?:{})".format("|".join(sorted(re.split("[ /]", words), key=len, reverse=True)))


_STRONG, _ROLE = _any_of(OPPOSITES), _any_of(f"{OPPOSITES} {WEAK_OPPOSITES}")
_VERTEX, _PEER = _any_of(VERTICES), _any_of(PEERS)
_NOUNS = _any_of(f"{VERTICES} {HANDLES}") + "{0,3}"
_are_nouns = re.compile(_NOUNS * 2).fullmatch
_split_role = re.compile(f"({_NOUNS})({_ROLE})({_NOUNS})").fullmatch
_split_unsure = re.compile(f"()({_STRONG})([^0-9]+)").fullmatch
_split_twin = re.compile(f"({_VERTEX}+|.?id)(?:[0-9]*|[abxy])(id|name)?[0-9]*").fullmatch
_is_vertex = re.compile(
    f"{_STRONG}?({_VERTEX}|{_PEER})s?{_STRONG}?{_any_of(HANDLES)}?([0-9]+|[a-z])?"
).fullmatch
_is_thing = re.compile(f"{_any_of(THINGS)}s?").fullmatch
_names_peer = re.compile(_PEER).search
_has_id_suffix = re.compile(r".+[_ .](?i:id)|.*[a-z]I[dD]").fullmatch
_is_attribute = re.compile(f".*{_any_of(MEASURES)}|{_any_of(ATTRIBUTES)}").fullmatch
_is_row_id = re.compile(
    f"index|row|hash|uuid|(unnamed|indexlevel)[0-9]+|{_any_of(ROWS)}(id|no|number|hash)"
).fullmatch
_split_type = re.compile(  # of Neo4j and RecBole
    r"(.*):(start_id|end_id|id|type|label|ignore|int|long|short|byte|float|double|boolean|string"
    r"|char|date|datetime|localdatetime|token|token_seq|float_seq)(?:\[\])?(?:\((.*)\))?",
    re.I,
).fullmatch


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


class Rank(IntEnum):
    """The ways in which two names can be opposites, the surest first."""

    BARE = 0  # source, target
    IDS = 1  # source_id, target_id
    ONE_NOUN = 2  # source_name, target_name
    TWO_NOUNS = 3  # source_id, target_name
    TWIN_IDS = 4  # user1_id, user2_id
    TWINS = 5  # user1, user2
    UNSURE = 6  # from_city, to_city, which may as well be attributes


class Opposites(NamedTuple):
    """The positions of two columns with opposite names."""

    rank: Rank
    source: int
    target: int


def opposite_pairs(names: Sequence[str], weak: bool = True) -> list[Opposites]:
    """Find the columns whose names are opposites, the best first.

    `weak` admits names that could be ids too, such as `u` and `v`, or `user1` and `user2`.
    """
    keys = list(map(_bare, names))
    pairs = _by_roles(keys, f"{OPPOSITES} {WEAK_OPPOSITES}" if weak else OPPOSITES)
    return sorted({*pairs, *(_twins(keys) if weak else ())})


def _by_roles(keys: list[str], opposites: str) -> Iterator[Opposites]:
    nouns: dict[str, dict[int, str]] = defaultdict(dict)  # the rest of each name that has a role
    for at, name in enumerate(keys):
        match = _split_role(name) or _split_unsure(name)
        if match and name not in ("start", "end") and len(nouns[match[2]]) < 16:
            nouns[match[2]][at] = match[1] + match[3]
    for first, second in (pair.split("/") for pair in opposites.split()):
        for source, target in itertools.product(nouns[first], nouns[second]):
            if (rank := _rank(nouns[first][source], nouns[second][target])) is not None:
                yield Opposites(rank, source, target)


def _rank(noun: str, other: str) -> Rank | None:
    """Rank two opposite names by what is left of them without their roles."""
    if not (_are_nouns(noun) and _are_nouns(other)):
        return Rank.UNSURE if noun == other else None
    if noun != other:
        return Rank.TWO_NOUNS
    if not noun:
        return Rank.BARE
    return Rank.IDS if noun.endswith("id") else Rank.ONE_NOUN


def _twins(keys: list[str]) -> Iterator[Opposites]:
    """Find a kind of vertex in two columns, as in `Person1Id` and `Person2Id`, and in no third."""
    columns = defaultdict(list)
    for at, name in enumerate(keys):
        if name != "id" and (match := _split_twin(name)):
            columns[match.groups()].append(at)
    for (_, suffix), found in columns.items():
        if len(found) == 2 and not any(
            _is_vertex(k) for at, k in enumerate(keys) if at not in found
        ):
            yield Opposites(Rank.TWIN_IDS if suffix == "id" else Rank.TWINS, *found)


def two_sides(source: str, target: str) -> tuple[str, str] | None:
    """Name the sides, if the ends are named as different kinds of thing."""
    spaces = [re.sub(r"\W", "", typed(name)[2])[:50] for name in (source, target)]
    if spaces[0] != spaces[1]:
        return spaces[0] or "source", spaces[1] or "target"
    keys = [_bare(name)[:50] for name in (source, target)]
    first, second = (re.sub("(id|idx|index|no|num|number|key)$|^id", "", each) for each in keys)
    if first in second or second in first or _names_peer(f"{first} {second}"):
        return None
    if opposite_pairs([source, target]) or _split_role(first) or _split_role(second):
        return None
    are_numbered = first != keys[0] and second != keys[1]
    is_known = is_vertex(source) or is_vertex(target) or _is_thing(first) or _is_thing(second)
    return (first, second) if are_numbered or is_known else None


def usual_id(names: Sequence[str]) -> int | None:
    """Find the column of ids in a table of vertices."""
    keys = list(map(_bare, names))
    marked = [at for at, name in enumerate(names) if typed(name)[1] == "id"]
    return next(iter(marked + [keys.index(name) for name in IDS.split() if name in keys]), None)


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
