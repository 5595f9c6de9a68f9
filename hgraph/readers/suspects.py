"""Stop at ids that would merge vertices or invent them, and set aside those that mean nothing."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hgraph.model.blocks import Block, VertexBlock
from hgraph.model.wording import option
from hgraph.readers import cells, ends, ids
from hgraph.readers.ids import IdSet
from hgraph.readers.report import Report, shown
from hgraph.readers.rows import Targets, make_block

Known: TypeAlias = Callable[[list[str]], int]  # how many of some ids a graph has

_GAPS = ("NA", "N/A", "n/a", "#N/A", "<NA>", "NULL", "null", "\\N", "NaN", "nan", "None")
_NUMBER = r"^-?[0-9]+(\.[0-9]*)?([eE][+-][0-9]+)?$"
_FLOAT = r"^-?[0-9]+(\.[0-9]*([eE][+-]?[0-9]+)?|(,[0-9]+)?[eE]\+[0-9]+)$"
_JOINED = r"[;|,]|^[0-9]+( [0-9]+)+$"
_is_list = re.compile(r"[^&]*;.*|\[.*,.*\]|\{.*,.*\}").fullmatch
_EXAMPLES = 1000


def check_spelling(columns: Iterable[pa.Array], report: Report) -> None:
    """Stop at text ids that stand for no value, are floats, or list several ids.

    Most ids have none of the characters in question, and cost only a search for those.
    """
    texts = pa.concat_arrays(list(columns))
    offsets, data = ids.text_view(texts)
    spelt = data[offsets[0] : offsets[-1]].tobytes()
    if report.options.missing is None and np.diff(offsets).min(initial=5) < 5:
        _check_gaps(texts, report)
    if not report.keeps_ids and (b"." in spelt or b"+" in spelt):
        _check_floats(texts, report)
    if not report.keeps_ids and any(mark in spelt for mark in b";|, "):
        _check_lists(texts, report)


def could_stop(texts: pa.Array) -> bool:
    """Tell whether any of some ids, in any company, could make `check_spelling` stop."""
    is_odd = pc.match_substring_regex(texts, rf"{_FLOAT}|{_JOINED}|^[-?]$")
    return bool(pc.any(is_odd).as_py() or ids.count_among(texts, _GAPS))


def _matching(texts: pa.Array, pattern: str) -> list[str]:
    return texts.filter(pc.match_substring_regex(texts, pattern)).unique()[:_EXAMPLES].to_pylist()


def _check_gaps(texts: pa.Array, report: Report) -> None:
    are_numbers = pc.utf8_is_digit(texts[:_EXAMPLES]).true_count > min(len(texts), _EXAMPLES) / 2
    words = ids.text_array(_GAPS + ("-", "?") * are_numbers)
    if found := texts.filter(pc.is_in(texts, value_set=words)).unique().to_pylist():
        raise report.doubt(
            f"the id {found[0]} would join all the rows that have it; {option(missing=found)} "
            f"reads it as no value, and {option(missing='')} as a vertex"
        )


def _check_floats(texts: pa.Array, report: Report) -> None:
    floats, as_text = _matching(texts, _FLOAT), option(id_type="text")
    if rounded := [each for each in floats if ids.is_rounded(each.replace(",", "."))]:
        raise report.doubt(
            f"the id {shown(rounded[0])} has lost digits, so different vertices may have merged; "
            f"export the data again with its ids as text, or keep them as they are with {as_text}"
        )
    if not floats or None in map(ids.whole_float, floats):
        return
    words = texts.filter(pc.invert(pc.match_substring_regex(texts, _NUMBER))).unique()
    are_numbers = all(map(cells.is_gap, words[:_EXAMPLES].to_pylist()))
    number = ids.whole_float(floats[0])
    if are_numbers or ids.count_among(texts, [str(number)]):
        remedy = f"{option(id_type='int')} reads" if are_numbers else "save"
        raise report.doubt(
            f"the id {shown(floats[0])} may mean the vertex {number}; {remedy} such ids as "
            f"integers, or {as_text} keeps them as they are"
        )


def _check_lists(texts: pa.Array, report: Report) -> None:
    """Stop at a cell with several ids. A name may hold a comma, but its parts are not ids too."""
    parts = {
        cell: [part.strip() for part in re.split("[;|,]|(?<=[0-9]) (?=[0-9])", cell)]
        for cell in _matching(texts, _JOINED)
    }
    asked = ids.text_array([part for listed in parts.values() for part in listed])
    known = set(asked.filter(pc.is_in(asked, value_set=texts)).to_pylist()) if parts else set()
    for cell, listed in parts.items():
        if _is_list(cell) or known.issuperset(listed):
            raise report.doubt(
                f"{shown(cell)} may list several ids; give each a row of its own, or keep it as "
                f"one id with {option(id_type='text')}"
            )


def without_missing(block: Block, report: Report) -> Iterator[Block]:
    """Split off the rows with a `missing` word as an end, which give only their other vertex."""
    words, columns = ids.text_array(report.options.missing or ()), list(block[:-1])
    gaps = [pc.is_in(column.cast(pa.string()), value_set=words) for column in columns]
    dropped = pc.or_(gaps[0], gaps[-1])
    if not dropped.true_count:
        yield block
        return
    report.count(f"{report.unit}s with a missing id, which make no edge", dropped.true_count)
    kept, attributes = pc.invert(dropped), block.attributes
    if attributes:
        attributes = [attributes[at] for at in pc.indices_nonzero(kept).to_pylist()]
    if kept.true_count:
        yield make_block(_settled([column.filter(kept) for column in columns], report), attributes)
    for kind, column, gap in zip((VertexBlock, Targets), columns, gaps, strict=False):
        if len(lone := column.filter(pc.and_not(dropped, gap))):
            yield kind(*_settled([lone], report))


def _settled(columns: list[pa.Array], report: Report) -> list[pa.Array]:
    is_text = columns[0].type == pa.string()
    return (is_text and ids.settled(columns, report.options.id_type)) or columns


def check_vertex_table(listed: IdSet, met: IdSet, known: Known | None, report: Report) -> None:
    """Stop at a table of vertices whose ids are not those of the edges, so that it describes none.

    `met` holds the ends of the edges that were read with it, and `known` asks the graph.
    """
    head, edge_ids = report.head, met.ids().cast(pa.string())
    if head is None or report.options.id is not None or not (len(edge_ids) or known):
        return

    def count_ends(values: list[str]) -> int:
        among_edges = pc.is_in(ids.text_array(values), value_set=edge_ids).true_count
        return max(among_edges, known(values) if known else 0)

    table_ids = listed.ids().cast(pa.string())
    counts = [count_ends(list(set(head.column(at)))) for at in range(min(len(head.names), 64))]
    best, sampled = counts.index(max(counts)), count_ends(table_ids[:_EXAMPLES].to_pylist())
    matched = max(sampled, pc.is_in(table_ids, value_set=edge_ids).true_count)
    has_better = best != head.ends[0] and counts[best] > max(len(head.rows) / 2, 5 * sampled)
    if has_better or (len(table_ids) > 2 and matched < min(len(table_ids), len(edge_ids)) / 10):
        column = ends.name_or_position(best if has_better else head.ends[0], head)
        raise report.doubt(
            f"hardly any of its {len(table_ids):,} ids, such as {shown(table_ids[0].as_py())}, is "
            f"an end of an edge; name the column of its ids, as in {option(id=column)}"
        )
