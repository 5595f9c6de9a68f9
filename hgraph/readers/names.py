"""The column names that people and tools usually give to ends, ids and attributes."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from string import digits

_ROLES = (
    "source/target src/dst from/to source/destination source/dest src/dest src/tgt src/trg "
    "src/target origin/destination origin/dest sender/receiver sender/recipient follower/followee "
    "caller/callee citing/cited :start/:end orig/dest source/dst payer/payee sender/beneficiary "
    "originator/beneficiary payer/beneficiary debtor/creditor follower/followed "
    "orig/bene pickup/dropoff pu/do"
)
# These are also ordinary ids and attributes, so they count only in a header.
_WORDS = "u/v head/tail parent/child subject/object i/j"
_MARKS = "start/end 1/2 a/b x/y"  # which mean nothing alone
_OPPOSITES = [pair.split("/") for pair in f"{_ROLES} {_WORDS} {_MARKS}".split()]
_ROLE_COUNT, _MARKS_START = len(_ROLES.split()), len(_OPPOSITES) - len(_MARKS.split())
_ANY_OPPOSITE = re.compile("|".join(word for pair in _OPPOSITES for word in pair))

_ID = "(node|vertex)?(id|name)?|id(node|vertex)"
_ACTORS = (
    "node|vertex|user|person|member|customer|client|account|acct|acc|wallet|author|actor|player"
    "|gene|protein|(entrez)?(gene)?interactor|entity|party"
)
_HANDLES = (
    "address|addr|iban|ip|host|domain|url|email|phone|number|station|airport|page|key|location"
)
_THINGS = (
    "item|product|movie|film|book|song|track|artist|album|game|video|business|shop|store|merchant"
    "|restaurant|hotel|place|venue|location|paper|article|post|forum|tag|course|group|event|job"
    "|drug|disease|plant|species|company|school|club|topic|word|term|document|recipe|ingredient"
)
_KIN = (
    "friend|follow|pal|contact|neighbo|parent|child|manager|boss|mentor|partner|peer|ref|rela"
    "|similar|other|link|opponent|repl|cit|alter|next|prev|owner|supervis|report|invit|trust"
)
_is_id = re.compile(_ID).fullmatch
_is_actor = re.compile(f"(id)?({_ACTORS})(id|name|no|num|number)?|id").fullmatch
_is_handle = re.compile(f"({_ACTORS}|{_HANDLES})+(id|name|no|num|code|hash)?").fullmatch
_is_measure = re.compile(
    "time|date|year|port$|amount|balance|weight|score|bytes|packets|^(lat|lon|lng)(g?itude)?$"
).search
_is_thing = re.compile(f"({_THINGS})s?").fullmatch
_is_role = re.compile(
    f"id|name|{_ACTORS}|{_THINGS}|friend|follower|follows|neighbou?r|employee|manager"
    "|.*account.*|.+[_ .](id|name)|(?-i:.*[a-z]I[dD])",
    re.I,
).fullmatch
_NEO4J = re.compile(
    r"(.*):(start_id|end_id|id|type|label|ignore|int|long|short|byte|float|double|boolean|string"
    r"|char|date|datetime|localdatetime)(\[\])?(?:\((.*)\))?",
    re.I,
)
_IDS = ("id", "nodeid", "vertexid", "vertex", "node", "name")
_ATTRIBUTE = re.compile(
    "weight|time(stamp)?|date(time)?|year|type|label|rating|score|value|count|amount"
    "|relation(ship)?|interaction|step|op"
)
_ROW_NUMBER = re.compile("|index|unnamed[0-9]+|row|edgeid|indexlevel0")
_ROW_ID = re.compile(
    "(row|tx|txn|trans?|transaction|transfer|payment|record|edge|rel|relationship|interaction"
    "|message|msg|call|trip)(id|no|num|number|hash|key)|hash|uuid|seq"
)


def key(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


def is_attribute(name: str) -> bool:
    return bool(_ATTRIBUTE.fullmatch(key(name)))


def is_row_number(name: str) -> bool:
    return bool(_ROW_NUMBER.fullmatch(key(name)))


def is_row_id(name: str) -> bool:
    """Whether it names the row itself, as `transaction_id` does."""
    return bool(_ROW_ID.fullmatch(key(name)))


def is_entity(name: str) -> bool:
    """Whether it names things that could be vertices."""
    return bool(_is_role(name[:100]))


def usual_ends(names: Sequence[str], in_header: bool = False) -> tuple[int, int] | None:
    """The positions of the source and the target, if their names give them away."""
    return next(iter(named_pairs(names, in_header)), None)


def named_pairs(names: Sequence[str], in_header: bool = True) -> list[tuple[int, int]]:
    """Columns whose names are opposites, as `nameOrig` and `nameDest` are, the likeliest first."""
    keys = [_role_key(name) for name in names]
    stems: dict[str, dict[str, int]] = defaultdict(dict)  # by word, what is left without it
    for at, name in enumerate(keys):
        if not name.isdigit() and _ANY_OPPOSITE.search(name):
            for word, stem in _splits(name):
                stems[word].setdefault(stem, at)
    ranked = [
        (rank, order, first, second)
        for order, (source, target) in enumerate(_OPPOSITES[: None if in_header else _ROLE_COUNT])
        for stem, first in list(stems[source].items())[:64]
        for other, second in list(stems[target].items())[:64]
        if first != second
        and (rank := _rank(order, stem, other)) is not None
        and (in_header or rank < 4)
    ]
    for first, name in enumerate(keys[:64] if in_header else ()):
        if (stem := name.rstrip(digits)) != "id" and _is_actor(stem):  # which tools may number
            twins = (at for at in range(first + 1, len(keys)) if keys[at].rstrip(digits) == stem)
            ranked += [(3, len(_OPPOSITES), first, second) for second in twins]
    return [(first, second) for _, _, first, second in sorted(ranked)]


def _role_key(name: str) -> str:
    if (kind := neo4j_kind(name)) in ("start_id", "end_id") or name in ("_start", "_end"):
        return f":{(kind or name[1:]).removesuffix('_id')}"
    return key(name[:100])


def _splits(name: str) -> Iterator[tuple[str, str]]:
    for word in {word for pair in _OPPOSITES for word in pair if word in name}:
        for match in re.finditer(word, name):
            yield word, name[: match.start()] + name[match.end() :]


def _rank(order: int, stem: str, other: str) -> int | None:
    """How well the rest of two opposite names says that they are ids; lower is better."""
    if order >= _MARKS_START:
        is_fit = (
            _is_actor(stem)
            or re.fullmatch(".?id", stem)
            or (order == _MARKS_START and _is_handle(stem))
        )
        return 2 if is_fit and stem == other else None
    if _is_id(stem) and _is_id(other):
        return int(bool(stem or other)) if stem == other or order < _ROLE_COUNT else None
    if order < _ROLE_COUNT and all(_is_id(each) or _is_handle(each) for each in (stem, other)):
        return 2 if stem == other else 3
    return 4 if order < 3 and stem == other and not _is_measure(stem) else None


def might_name_ends(names: Sequence[str]) -> bool:
    """Whether a row reads like a header, though ids could be spelt the same way."""
    ends = usual_ends(names, in_header=True)
    are_roles = len(names) > 1 and all(map(is_entity, names[:2]))
    is_numbered = re.fullmatch(r"(\D{3,40})1,\1[2]", ",".join(names[:2]))
    return ends is not None or are_roles or bool(is_numbered) or any(map(is_attribute, names[2:]))


def two_sides(source: str, target: str) -> tuple[str, str] | None:
    """Names for the sides, if the ends are named as different kinds of thing."""
    groups = neo4j_group(source), neo4j_group(target)
    if groups[0] != groups[1]:
        first, second = (re.sub(r"\W", "", group or "") for group in groups)
        return first or "source", second or "target"
    keys = key(source[:100]), key(target[:100])
    first, second = (re.sub("(id|idx|index|no|num|number|key)$|^id", "", each) for each in keys)
    if first in second or second in first or named_pairs([source, target]):
        return None
    if re.search(_KIN, f"{first} {second}") or neo4j_kind(source):
        return None
    has_thing = _is_thing(first) or _is_thing(second)
    return (first, second) if has_thing or (first != keys[0] and second != keys[1]) else None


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
