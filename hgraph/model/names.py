"""How the name that a view is given finds an attribute, and which names look like typos."""

import difflib
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import orjson

from hgraph.model.blocks import Attributes
from hgraph.model.wording import shown

CLOSE = 0.8  # as `difflib` measures it; "amout" and "amount" have 0.9, "cleared" and "created" 0.7


class Unusable(Exception):
    """A view cannot use a record or a vertex. The message goes on from a mention of that.

    If the cause is a value that could not be read as a time, `time` has it.
    """

    def __init__(self, reason: str, time: Any = None) -> None:
        super().__init__(reason)
        self.time = time


def value_of(attributes: Attributes, name: str) -> Any:
    """Find an attribute by its name, in any letter case if just one fits. None if it is missing.

    A name such as "amount.value" also reaches into a dict, which is stored as JSON text.
    """
    if (value := attributes.get(name)) is not None:
        return value
    folded = name.casefold()
    twins = [each for each in attributes if each.casefold() == folded]
    if len(twins) > 1:
        raise Unusable(f"has both {shown(twins[0])} and {shown(twins[1])} for {shown(name)}")
    if twins:
        return attributes[twins[0]]
    outer, _, inner = name.rpartition(".")
    if outer and (nested := _as_dict(value_of(attributes, outer))):
        return value_of(nested, inner)
    return None


def answering(name: str, known: Iterable[str]) -> list[str]:
    """List the known names that `value_of` may take this one's value from."""
    path = name.casefold() + "."
    return [each for each in known if path.startswith(each.casefold() + ".")]


def inner_names(name: str, value: Any) -> Iterator[str]:
    """Yield the dotted names of all that an attribute holds, if it is a dict."""
    for key, inner in (_as_dict(value) or {}).items():
        yield f"{name}.{key}"
        yield from inner_names(f"{name}.{key}", inner)


def close_to(name: str, known: Iterable[str]) -> str | None:
    """Find a known name of which this one may be a misspelling. Numbered names are not alike."""
    letters, digits = _parts(name)
    by_letters = {
        other_letters: other
        for other in sorted(known)
        for other_letters, other_digits in [_parts(other)]
        if other_digits == digits
    }
    found = difflib.get_close_matches(letters, by_letters, 1, CLOSE)
    found += [each for each in by_letters if len(each) > 3 and sorted(each) == sorted(letters)]
    return by_letters[found[0]] if found else None


def _parts(name: str) -> tuple[str, list[str]]:
    return "".join(filter(str.isalpha, name[:100].casefold())), re.findall("[0-9]+", name[:100])


def _as_dict(value: Any) -> dict[str, Any] | None:
    if type(value) is str and value.startswith("{"):
        with suppress(orjson.JSONDecodeError):
            return orjson.loads(value)
    return value if type(value) is dict else None
