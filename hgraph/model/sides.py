"""Two-sided graphs, in which an id such as `user:7` starts with the name of its side."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from coprocessor_workers.arrays import Array
from hgraph.errors import InputError
from hgraph.model import keys
from hgraph.model.blocks import Attributes
from hgraph.model.records import PLAIN, Record, encode
from hgraph.model.wording import option, shown

SIDE = "side"  # the attribute of a vertex


def names_in(pairs: Iterable[Sequence[str]]) -> list[str]:
    return sorted({side for pair in pairs for side in pair})


def by_prefix(ids: Array, names: Sequence[str]) -> Array:
    """Give each id's side as a position among the names, or -1 if it starts with none of them."""
    positions = np.full(len(ids), -1)
    for position, name in enumerate(names if keys.is_text(ids) else ()):
        positions[np.strings.startswith(ids, f"{name}:".encode())] = position
    return positions


def prefixes_of(ids: Array) -> set[str]:
    """Give all that stands before a first colon."""
    if not keys.is_text(ids):
        return set()
    ends = np.strings.find(ids, b":").tolist()
    return {id[:end].decode() for id, end in zip(ids.tolist(), ends, strict=True) if end > 0}


def attributes_for(ids: Array, names: Sequence[str]) -> list[Record]:
    """Give the attributes that each of some new vertices starts with."""
    choices = [*(encode({SIDE: name}) for name in names), PLAIN]
    return list(map(choices.__getitem__, by_prefix(ids, names).tolist()))


def by_attribute(attributes: Attributes) -> str | None:
    """Give the side that a vertex's attributes name, which outranks its id's."""
    return side if type(side := attributes.get(SIDE)) is str else None


def with_prefixes(
    ends: Array, pairs: Sequence[Sequence[str]], are_known: Callable[[Array], Array]
) -> Array:
    """Give a side to the ends that have none and are no vertex yet. Sources and targets alternate.

    A source goes to the first side and a target to the second, unless the other end is there.
    """
    names = names_in(pairs)
    sides = by_prefix(ends, names)
    if (is_bare := sides < 0).any():
        is_bare &= ~are_known(ends)
    if not is_bare.any():
        return ends
    # Beside user:7, an id such as tag:5 is more likely of a third side than an item.
    is_beside_a_side = (sides >= 0).reshape(-1, 2)[:, ::-1].ravel()
    has_colon = np.strings.find(keys.as_text(ends), b":") >= 0
    if (is_unclear := is_bare & ((len(pairs) > 1) | (is_beside_a_side & has_colon))).any():
        raise without_side(ends[is_unclear], names)
    first, second = map(names.index, pairs[0])
    is_turned = np.repeat((sides[0::2] == second) | (sides[1::2] == first), 2)
    is_second = (np.arange(len(ends)) % 2 == 1) != is_turned
    prefixes = np.array([f"{side}:".encode() for side in pairs[0]] + [b""])
    ends = np.strings.add(prefixes[np.where(is_bare, is_second, -1)], keys.as_text(ends))
    if (longest := int(np.strings.str_len(ends).max())) > keys.MAX_WIDTH:
        raise InputError(f"with its side before it, an id is over {keys.MAX_WIDTH} bytes long")
    return ends.astype(f"S{longest}")


def without_side(ids: Array, names: Sequence[str]) -> InputError:
    """Make the error for vertices whose side cannot be told."""
    vertex = keys.to_python(ids[:1])[0]
    spellings = " or ".join(shown(f"{name}:{vertex}") for name in names[:4])
    return InputError(
        f"this graph has sides, and nothing says which one {shown(vertex)} is on; "
        f"write {spellings}, or load its file with {option('sides')}"
    )
