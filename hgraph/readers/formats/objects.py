"""Lines that hold an object: JSON Lines, and networkx's edge lists with a dict on each line."""

import ast
import json
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from hgraph.model.blocks import Block
from hgraph.model.records import MAX_ATTRIBUTE_BYTES
from hgraph.readers import columns, names, rows
from hgraph.readers.fields import split_blanks
from hgraph.readers.report import BadLine, Report
from hgraph.readers.rows import Lone, Row
from hgraph.readers.text import Text

DOCUMENTS = (
    'a JSON document is an array of edges, as from pandas with orient="records", '
    'or an object with "links" or "edges"'
)
_NUMPY_SCALAR = re.compile(r"np\.\w+\(([^()]*)\)")


def read_json_lines(text: Text, vertices: bool) -> Iterator[Block]:
    content = [line.strip() for line in text.sample if text.is_content(line)]
    return read_items(json_sample(content, text.report), _items(text), text.report, vertices)


def _items(text: Text) -> Iterator[tuple[int, Any]]:
    for line, content in text.content():
        try:
            yield line, parse_json(content)
        except BadLine as reason:
            text.report.bad(line, reason)


def read_items(
    sample: list[Any], items: Iterable[tuple[int, Any]], report: Report, vertices: bool
) -> Iterator[Block]:
    """Read JSON objects or arrays, of which `sample` holds the first."""
    if not sample:
        return iter(())
    found = rows.parsed(items, item_parser(sample, report, vertices), report)
    return rows.blocks_of(found, report, typed=True)


def item_parser(
    sample: list[Any], report: Report, vertices: bool
) -> Callable[[int, Any], Iterator[Row]]:
    keys = list(dict.fromkeys(key for item in sample if isinstance(item, dict) for key in item))
    cells = [[str(value) for value in _cells(item, keys)] for item in sample]
    width, header = len(keys) or max(map(len, cells)), []
    has_header = (
        names.usual_ends(cells[0]) if report.options.header is None else report.options.header
    )
    if has_header and not keys:
        header, *cells = cells
    columns.refuse_typed_matrix(keys or header, cells, report, vertices)
    labels = columns.column_names(keys or header, cells, width, report)
    ends = columns.choose_ids(labels, cells, report, vertices)
    renamed = dict(zip(keys, labels, strict=False))
    end_keys = [keys[at] for at in ends] if keys else []
    positions = names.attribute_names(labels, ends)
    report.positions = {at + 1: name for at, name in positions.items()}

    def parse(line: int, item: Any) -> Iterator[Row]:
        if header and item == sample[0]:
            return
        if isinstance(item, dict) and keys:
            found = [item.pop(key, None) for key in end_keys]
            attributes = {renamed.get(key) or key: value for key, value in item.items()}
        elif isinstance(item, list) and not keys and max(ends) < len(item) <= width:
            found = [item[at] for at in ends]
            attributes = {name: item[at] for at, name in positions.items() if at < len(item)}
            if len(item) == 3 and isinstance(item[2], dict):
                attributes = item[2]
        else:
            raise BadLine("it does not have the shape of the first ones")
        yield line, found[0], Lone.VERTEX if vertices else found[1], attributes

    return parse


def json_sample(content: list[str], report: Report) -> list[Any]:
    sample = []
    for line in content:
        try:
            sample.append(parse_json(line))
        except BadLine:
            continue
    first = sample[0] if sample else {}
    members = list(first.values() if isinstance(first, dict) else first)
    is_nested = sum(isinstance(member, list | dict) for member in members) >= max(
        1, len(members) - 2
    )
    is_cut = bool(content) and (content[0][-1] in "[{," or not sample)
    if is_cut or (
        len(content) == 1
        and is_nested
        and (len(members) != 3 or isinstance(members[0], list | dict))
    ):
        raise report.error(f"expected JSON Lines, with one whole edge on each line; {DOCUMENTS}")
    return sample


def _cells(item: Any, keys: list[str]) -> list[Any]:
    if isinstance(item, dict):
        return [item.get(key, "") for key in keys]
    return item if isinstance(item, list) else [item]


def parse_json(content: str) -> dict[str, Any] | list[Any]:
    try:
        item = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise BadLine(
            f"it is not valid JSON ({getattr(error, 'msg', 'too deep or long')})"
        ) from None
    if not isinstance(item, dict | list):
        raise BadLine("expected a JSON object or array")
    return item


def read_dict_lines(text: Text) -> Iterator[Block]:
    return rows.blocks_of(rows.parsed(text.content(), _dict_line, text.report), text.report)


def _dict_line(line: int, content: str) -> Iterator[Row]:
    source, target, literal = (*split_blanks(content, 2), "", "")[:3]
    attributes = {}
    if literal not in ("", "{}"):
        if len(literal) > MAX_ATTRIBUTE_BYTES:
            raise BadLine(f"the dict is longer than the limit of {MAX_ATTRIBUTE_BYTES >> 20} MiB")
        attributes = _literal(literal) or _literal(_NUMPY_SCALAR.sub(r"\1", literal))
        if not attributes:
            raise BadLine("expected two ids and a dict of plain values")
    yield line, source, target or Lone.VERTEX, attributes


def _literal(literal: str) -> dict[str, Any]:
    try:
        value = ast.literal_eval(literal)
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}
