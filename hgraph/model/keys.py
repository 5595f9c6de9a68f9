"""Vertex ids, and the padded keys that sort as they do.

    integer key := the id plus 2**63, as 8 big-endian bytes
    text key    := the id in UTF-8, then zero bytes up to the graph's width

In memory, ids are numpy arrays of int64 or of UTF-8 bytes (dtype `S`).
"""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from coprocessor_workers.arrays import Array
from hgraph.errors import InputError
from hgraph.model import arrays
from hgraph.model.blocks import Id

MIN_WIDTH, MAX_WIDTH = 16, 255  # of text keys, in bytes
MAX_VERTICES = 2**31 - 1  # with those removed since the last rewrite, since serials are int32

_SIGN = np.int64(-(2**63))
_CANONICAL = re.compile(r"0|-?[1-9][0-9]{0,18}")


class UnfitError(InputError):
    """An `id` is not of a graph's type, or is too long for its keys."""

    id: Id


def parse_id(text: str) -> Id:
    """An integer where the text is a canonical int64, else the text."""
    return int(text) if _CANONICAL.fullmatch(text) and -(2**63) <= int(text) < 2**63 else text


def from_python(values: Sequence[Any]) -> Array:
    """Integers if all of them are; otherwise text."""
    kinds = set(map(type, values))
    if kinds <= {int} or all(
        issubclass(kind, int | np.integer) and kind is not bool for kind in kinds
    ):
        try:
            return np.array(list(map(int, values)), np.int64)
        except OverflowError:
            pass
    return np.array([_utf8(value) for value in values], "S")


def from_arrow(ids: pa.Array) -> Array:
    """From a reader's int64 or string array, whose ids the reader has checked."""
    if pa.types.is_integer(ids.type):
        return np.frombuffer(ids.buffers()[1] or b"", np.int64, len(ids), 8 * ids.offset)
    ids = ids.cast(pa.large_binary())
    offsets = np.frombuffer(ids.buffers()[1], np.int64, len(ids) + 1, 8 * ids.offset)
    lengths = np.diff(offsets)
    padded = np.zeros((len(ids), int(lengths.max(initial=1))), np.uint8)
    data = np.frombuffer(ids.buffers()[2] or b"", np.uint8)[offsets[0] : offsets[-1]]
    padded[np.arange(padded.shape[1]) < lengths[:, None]] = data
    return padded.view(f"S{padded.shape[1]}").ravel()


def to_python(ids: Array) -> list[Any]:
    return [text.decode() for text in ids.tolist()] if is_text(ids) else ids.tolist()


def to_arrow(values: Array) -> pa.Array:
    """Ids or any other numbers. Built from buffers, since `pa.array` imports pandas."""
    if values.dtype == np.float64:
        return arrays.int64(values.view(np.int64)).view(pa.float64())
    if not is_text(values):
        return arrays.int64(values)
    text = arrays.of_padded(values).view(pa.large_string())
    return text.cast(pa.string()) if text.nbytes < 2**31 else text


def table_of(**columns: Array) -> pa.Table:
    return pa.Table.from_arrays([to_arrow(each) for each in columns.values()], list(columns))


def is_text(ids: Array) -> bool:
    return ids.dtype.kind == "S"


def as_text(ids: Array) -> Array:
    return ids if is_text(ids) else ids.astype("S20")


def join(parts: Sequence[Array]) -> Array:
    """Concatenate ids, as text if any of them are."""
    if any(is_text(part) and len(part) for part in parts):
        return np.concatenate([as_text(part) for part in parts])
    return np.concatenate([np.empty(0, np.int64), *(part for part in parts if len(part))])


class Codec(NamedTuple):
    """The type and width of one graph's ids."""

    text: bool
    width: int

    @property
    def dtype(self) -> np.dtype[Any]:
        """Whole words, so that ids can be stored as rows of int64."""
        return np.dtype(f"S{8 * self.words}" if self.text else np.int64)

    @property
    def words(self) -> int:
        return -(-self.width // 8)

    def convert(self, ids: Array) -> tuple[Array, Array | None]:
        """Ids in this graph's type, and a mask of those that do not fit, if there are any."""
        if self.text:
            ids = as_text(ids)
            if ids.itemsize <= self.width:
                return ids.astype(self.dtype), None
            unfit = np.strings.str_len(ids) > self.width
        elif is_text(ids):
            parsed = [parse_id(text) for text in to_python(ids)]
            unfit = np.array([isinstance(each, str) for each in parsed], bool)
            ids = np.array([0 if isinstance(each, str) else each for each in parsed], np.int64)
        else:
            return ids, None
        return ids.astype(self.dtype), unfit if unfit.any() else None

    def refuse(self, unfit: Array) -> UnfitError:
        name = to_python(unfit[:1])[0]
        fault = f"longer than the id_width of {self.width} bytes that this graph was given"
        fault = fault if self.text else "not an integer, as this graph's ids are"
        error = UnfitError(
            f"the id {name!r} is {fault}; "
            "convert the graph with: hgraph copy STORE NEW_STORE --id-type text"
        )
        error.id = name
        return error

    def fit(self, ids: Array) -> Array:
        converted, unfit = self.convert(ids)
        if unfit is not None:
            raise self.refuse(ids[unfit])
        return converted

    def pad(self, *ends: Array) -> Array:
        """The keys of vertices, or with two arrays those of edges, as fixed-size records."""
        if self.text:
            keys = np.empty((len(ends[0]), len(ends)), f"S{self.width}")
        else:
            keys = np.empty((len(ends[0]), len(ends)), ">i8")
        for index, ids in enumerate(ends):
            keys[:, index] = ids if self.text else ids ^ _SIGN
        return keys.view(f"V{self.width * len(ends)}").ravel()

    def unpad(self, keys: Array) -> Array:
        """The ids of keys that lie end to end in an array of bytes."""
        if self.text:
            return keys.view(f"S{self.width}").astype(self.dtype)
        return keys.view(">i8").astype(np.int64) ^ _SIGN

    def first_ids(self, starts: Sequence[bytes]) -> Array:
        """Where regions that start at these keys begin among the ids, which need not exist."""
        keys = b"".join(key[: self.width].ljust(self.width, b"\0") for key in starts)
        return self.unpad(np.frombuffer(keys, np.uint8))


def choose_codec(
    ids: Array, id_type: str | None, width: int | None = None, is_fixed: bool = False
) -> Codec:
    """The codec of a graph that is given these ids, and whose keys have `width` so far.

    Widening rewrites the graph. So only first ids that are all of one length get no room to spare.
    """
    if id_type == "int" or (id_type is None and not is_text(ids)):
        return Codec(False, 8)
    lengths = np.strings.str_len(as_text(ids))
    longest = int(lengths.max(initial=0))
    if width and (is_fixed or longest <= width):
        return Codec(True, width)
    if width or lengths.min(initial=longest) < longest:
        longest = 8 * math.ceil(1.25 * longest / 8)
    return Codec(True, min(MAX_WIDTH, max(MIN_WIDTH, longest)))


def _utf8(value: Any) -> bytes:
    if isinstance(value, bool) or not isinstance(value, int | np.integer | str):
        raise InputError(f"an id is an integer or text, not {value!r:.60}")
    try:
        text = str.encode(value) if isinstance(value, str) else b"%d" % value
    except ValueError:
        raise InputError("an id is not valid text, or is far too long") from None
    if not text or b"\0" in text or len(text) > MAX_WIDTH:
        raise InputError(f"bad id {value!r:.60}: an id has 1 to {MAX_WIDTH} bytes, none of them 0")
    return text
