"""Whole columns of written cells as stored attributes, with the meaning of `parse_cell`."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hgraph.model import arrays
from hgraph.model.columns import spelling
from hgraph.model.columns.spelling import Spelling
from hgraph.readers import ids
from hgraph.readers.values import WORDS

_INTEGER = r"^(0|-?[1-9][0-9]{0,17})$"
_FRACTION = r"^-?(0|[1-9][0-9]{0,30})[%s][0-9]+$"
_TEXT = r"[^-+0-9.,eE\x{a0}\x{202f}]|[0-9]-"  # which no number holds
_SAMPLE = 256


def of_cells(name: str, cells: pa.Array, decimal: str, value: Callable[[str], Any]) -> Spelling:
    """`value` reads the cells that are not plainly a number or text."""
    if (integers := ids.as_integers(cells)) is not None:
        return spelling.of_integers(integers)
    if len(cells[:_SAMPLE].unique()) < _SAMPLE // 4:
        return spelling.of_distinct(name, cells, value)
    parts, left = [], np.arange(len(cells))
    for pattern in (_FRACTION % decimal, _INTEGER, _TEXT):
        found = pc.match_substring_regex(cells, pattern)
        if pattern == _TEXT:
            found = pc.and_not(found, pc.is_in(cells, value_set=ids.text_array(list(WORDS))))
        own, is_found = cells.filter(found), arrays.mask(found)
        if pattern == _TEXT:
            spelt = spelling.of_texts(name, own)
        elif pattern == _INTEGER:
            spelt = spelling.of_integers(own)
        else:
            numbers = pc.replace_substring(own, decimal, ".").cast(pa.float64())
            spelt = spelling.of_floats(name, arrays.view(numbers, np.float64))
        parts.append((left[is_found], spelt))
        cells, left = cells.filter(pc.invert(found)), left[~is_found]
    parts.append((left, spelling.of_distinct(name, cells, value)))
    return spelling.merged(sum(len(positions) for positions, _ in parts), parts)
