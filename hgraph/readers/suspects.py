"""Watch the ids that a reader gives, for signs that vertices are being merged or invented."""

import re
import shlex
from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hgraph.model.blocks import Block, EdgeBlock
from hgraph.readers import cells, ids
from hgraph.readers.ids import IdSet
from hgraph.readers.report import Report, shown

Known: TypeAlias = Callable[[list[str]], int]  # how many of some ids a graph has

_GAPS = ("NA", "N/A", "n/a", "#N/A", "<NA>", "NULL", "null", "\\N", "NaN", "nan", "None")
_FLOAT = r"^-?[0-9]+(\.[0-9]*)?([eE][+-][0-9]+)?$"
_NOT_INTEGER = r"^-?[0-9]+(\.[0-9]*([eE][+-]?[0-9]+)?|(,[0-9]+)?[eE]\+[0-9]+)$"
_LIST = re.compile(r"\[.*\]|\{.*,.*\}")
_ENOUGH = 1 << 21  # rows to compare the ends of
_EXAMPLES = 1000


def _texts(found: IdSet) -> pa.Array:
    return found.ids().cast(pa.string())


def watched(blocks: Iterable[Block], report: Report) -> Iterator[Block]:
    """Pass the blocks of one input on, and leave warnings in its report."""
    sources, targets, compared = IdSet(), IdSet(), 0
    for block in blocks:
        if report.has_loose_ids and block[0].type == pa.string():
            check_spelling(pa.concat_arrays(list(block[:-1])), report)
        is_asked = report.if_shared or report.unless_shared
        if is_asked and isinstance(block, EdgeBlock) and compared < _ENOUGH:
            sources.add(block.sources)
            targets.add(block.targets)
            compared += len(block.sources)
        yield block
    if not compared:
        return
    left, right = _texts(sources), _texts(targets)
    shared = left.filter(pc.is_in(left, value_set=right))
    if report.unless_shared and len(shared) < 0.02 * (len(left) + len(right)):
        report.warn("ends", report.unless_shared)
    if report.if_shared and len(numbers := shared.filter(pc.utf8_is_digit(shared))):
        report.warn("sides", f"the id {numbers[0]} {report.if_shared}")


def check_spelling(texts: pa.Array, report: Report) -> None:
    """Most ids have none of the characters in question, and cost only a search for those."""
    offsets, data = ids.text_view(texts)
    spelt = data[offsets[0] : offsets[-1]].tobytes()
    if report.options.missing is None and np.diff(offsets).min(initial=5) < 5:
        _check_gaps(texts, report)
    if b"." in spelt or b"+" in spelt:
        _check_floats(texts, report)
    if not report.has_remark("lists") and any(mark in spelt for mark in b";|,[ "):
        _check_lists(texts, report)


def _check_gaps(texts: pa.Array, report: Report) -> None:
    are_numbers = pc.utf8_is_digit(texts[:_EXAMPLES]).true_count > min(len(texts), _EXAMPLES) / 2
    words = ids.text_array(_GAPS + ("-", "?") * are_numbers)
    found = texts.filter(pc.is_in(texts, value_set=words)).unique().to_pylist()
    if found:
        report.warn(
            "missing",
            f"{found[0]} is an id here, which joins all the rows that have it; if it means "
            f"no value, use --missing {shlex.quote(','.join(found))}, and if not, --missing ''",
        )


def _check_floats(texts: pa.Array, report: Report) -> None:
    if report.has_remark("rounded"):
        return
    floats = texts.filter(pc.match_substring_regex(texts, _NOT_INTEGER))
    examples = floats.unique()[:_EXAMPLES].to_pylist()
    if rounded := next((each for each in examples if ids.is_rounded(each.replace(",", "."))), None):
        report.warn(
            "rounded",
            f"the id {shown(rounded)} has lost digits, so different vertices may have merged; "
            "export the data again with the ids as text, and do not save it from a spreadsheet",
        )
    elif examples and not report.means_text and None not in map(ids.whole_float, examples):
        rest = texts.filter(pc.invert(pc.match_substring_regex(texts, _FLOAT))).unique()
        number = ids.whole_float(examples[0])
        are_numbers = all(map(cells.is_gap, rest[:_EXAMPLES].to_pylist()))
        remedy = "--id-type int reads them as integers"
        if not are_numbers or report.options.id_type:
            remedy = "save them as integers"
        if are_numbers or pc.is_in(ids.text_array([str(number)]), value_set=texts).true_count:
            doubt = f"the id {shown(examples[0])} is text, and not the vertex {number}"
            report.warn("floats", f"{doubt}; {remedy}, or keep them with --id-type text")


def _check_lists(texts: pa.Array, report: Report) -> None:
    """A name may hold a comma, but then its parts are not ids too."""
    joined = texts.filter(pc.match_substring_regex(texts, r"[;|,]|^\[|^[0-9]+( [0-9]+)+$"))
    examples = joined.unique()[:_EXAMPLES].to_pylist()
    parts = {
        cell: [part.strip(" []{}'\"") for part in re.split("[;|,]|(?<=[0-9]) (?=[0-9])", cell)]
        for cell in examples
    }
    asked = ids.text_array([part for own in parts.values() for part in own])
    known = set(asked.filter(pc.is_in(asked, value_set=texts)).to_pylist())
    for cell, own in parts.items():
        is_rare = len(joined) <= len(texts) / 2 and ";" in cell and "&" not in cell
        is_list = _LIST.fullmatch(cell) and len(own) > 1
        if not report.means_text and (is_rare or is_list or known.issuperset(own)):
            report.warn(
                "lists",
                f"{shown(cell)} is one id here; if it lists several, give each a row of its own, "
                "and if not, say so with --id-type text",
            )
            return


def check_vertex_table(listed: IdSet, ends: IdSet, known: Known | None, report: Report) -> None:
    """A table whose ids are not those of the edges adds vertices, and describes none."""
    table, named = report.table, _texts(ends)
    if table is None or not (len(named) or known):
        return
    at, own = table.ends[0], _texts(listed)

    def count(values: list[str]) -> int:
        here = pc.is_in(ids.text_array(values), value_set=named).true_count
        return max(here, known(values) if known else 0)

    columns = range(min(len(table.names), 64))
    counts = [count(list(set(cells.column(table.rows, each)))) for each in columns]
    best, own_count = max(columns, key=counts.__getitem__), count(own[:_EXAMPLES].to_pylist())
    matched = max(own_count, pc.is_in(own, value_set=named).true_count)
    has_better = best != at and counts[best] > max(len(table.rows) / 2, 5 * own_count)
    if has_better or (len(own) > 2 and matched < 0.1 * min(len(own), len(named))):
        name = table.names[best] if table.names[best].isidentifier() else best + 1
        remedy = f"--id {name} matches them" if has_better else "--id names the column that does"
        report.warn(
            "vertices",
            f"hardly any of its {len(own):,} ids, such as {shown(own[0].as_py())}, is an end of an "
            f"edge, so they are further vertices; {remedy}",
        )
