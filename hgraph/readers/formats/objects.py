"""JSON: one object or array on each line, or a document that holds a table or a whole graph."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import pyarrow as pa
from pyarrow import json as arrow_json

from hgraph.errors import InputError
from hgraph.model import records
from hgraph.model.blocks import Block
from hgraph.readers import changes, names, rows
from hgraph.readers.cells import Head, Record, as_text
from hgraph.readers.files import File
from hgraph.readers.formats.arrow import leaves
from hgraph.readers.options import MAX_COLUMNS, SAMPLE_ROWS
from hgraph.readers.report import BadLine, Report
from hgraph.readers.rows import Lone
from hgraph.readers.table import Columns, Piece, Table
from hgraph.readers.text import Text, transcoded, undecodable, whole
from hgraph.readers.values import flattened

_DOCUMENTS = (
    'a JSON document is an array of edges, as from pandas with orient="records", '
    'or an object with "links" or "edges"'
)
_START = re.compile(r"\s*(\[\s*[\[{\]]|\[[ \t]*[\r\n]|\{[ \t]*[\r\n]|\{.*\[[ \t]*[\r\n])")
_PARTS = re.compile(r'\s*\{.*"(nodes|links|edges|elements)"\s*:\s*(\[\s*[\[{\]]|\{)', re.S)
_EDGES, _NODES = ("links", "edges", "relationships"), ("nodes", "vertices")
_ARROW_TYPES = {bool: pa.bool_(), int: pa.int64(), float: pa.float64(), str: pa.string()}
_MAX_FIELDS = 256  # for pyarrow, which makes a whole column of each


class _Objects(Table):
    """JSON items as a table. Its columns are the keys, or the positions, of the first ones."""

    has_fixed_columns = False

    def __init__(self, items: Sequence[Any], report: Report) -> None:
        self.report, self._header = report, None
        if items and isinstance(items[0], list):
            has_names = bool(names.opposite_pairs(list(map(as_text, items[0])), weak=False))
            has_header = has_names if report.options.header is None else report.options.header
            self._header = items[0] if has_header else None
        sample: list[dict[Any, Any]] = []
        for item in items:
            with suppress(BadLine):
                sample += map(dict, self._cells_of(item))
        self.keys = list(dict.fromkeys(key for cells in sample for key in cells))[:MAX_COLUMNS]
        labels = [key if isinstance(key, str) else "" for key in self.keys]
        if any(isinstance(key, int) for key in self.keys):  # an array may end in an object
            self.keys = sorted(key for key in self.keys if isinstance(key, int))
            labels = [*map(as_text, self._header or ()), *[""] * len(self.keys)][: len(self.keys)]
        head = Head(
            labels, lambda: [[as_text(row.get(key)) for key in self.keys] for row in sample]
        )
        super().__init__(head, report)
        self._end_keys = [self.keys[at] for at in self.ends]
        self._renamed = {self.keys[at]: n for at, n in self.names.items() if self.keys[at] != n}

    def records(self, items: Iterable[tuple[int, Any]]) -> Iterator[Record]:
        """Turn numbered items, or lines of JSON, into rows."""
        for line, item in items:
            try:
                for cells in self._cells_of(parse(item) if self.report.unit == "line" else item):
                    yield line, cells
            except BadLine as reason:
                self.report.bad(line, reason)

    def row(self, line: int, cells: Any) -> tuple[int, Any, Any, dict[str, Any]]:
        if (0 in cells) != (self.keys[0] == 0) or len(self.keys) in cells:
            raise BadLine("it does not have the shape of the first ones")
        source = cells.pop(self._end_keys[0], None)
        target = Lone.VERTEX if self.report.holds_vertices else cells.pop(self._end_keys[1], None)
        if self._renamed:
            cells = {self._renamed.get(key, key): value for key, value in cells.items()}
        return line, source, target, self.with_partition(cells)

    def _cells_of(self, item: Any) -> list[dict[Any, Any]]:
        """Give the rows that an item stands for, as flat dicts. An array's keys are positions."""
        if type(item) is dict:
            return [attributes_of(image, self.report) for image in changes.images(item)]
        if item is None or item == self._header:  # null is the tombstone after a deletion
            return []
        if type(item) is not list:
            raise BadLine("expected a JSON object or array")
        has_object = len(item) > 2 and type(item[-1]) is dict
        extras = attributes_of(item[-1], self.report) if has_object else {}
        return [dict(enumerate(item[: len(item) - has_object])) | extras]


def attributes_of(item: dict[Any, Any], report: Report) -> dict[Any, Any]:
    """Flatten an object. One in an update is first read as the service would. Raises `BadLine`."""
    kinds = set(map(type, item.values()))
    if dict not in kinds and not (list in kinds and report.holds_updates):
        return item
    if report.holds_updates:
        if isinstance(item.get("attributes"), dict):
            item = {key: item[key] for key in item if key != "attributes"} | item["attributes"]
        try:
            item = records.from_json(item)
        except InputError as error:
            raise BadLine(error) from None
    return flattened(item) if dict in kinds else item


def parse(content: str) -> Any:
    try:
        return json.loads(content)
    except (ValueError, RecursionError) as error:
        raise BadLine(_invalid(error)) from None


def _invalid(error: Exception) -> str:
    return f"it is not valid JSON ({getattr(error, 'msg', 'too deep or long')})"


def read_lines(text: Text) -> Table | Iterator[Block]:
    """Open JSON Lines."""
    report, sample = text.report, []
    for line in text.filled:
        with suppress(BadLine):
            sample.append(parse(line))
    if not text.filled:
        return iter(())
    is_lookup = len(sample) == 1 and isinstance(sample[0], dict) and len(sample[0]) > 0
    is_lookup = is_lookup and all(isinstance(member, list) for member in sample[0].values())
    if text.filled[0][-1] in "[{," or not sample or is_lookup:
        raise report.error(f"expected JSON Lines, with one whole edge on each line; {_DOCUMENTS}")
    table = _Objects(sample, report)
    fields = None if report.holds_updates else _arrow_type(sample, 0)
    is_flat = isinstance(fields, pa.StructType) and len(table.keys) <= _MAX_FIELDS
    columns = partial(_columns, pa.schema(fields), table.keys) if is_flat else lambda _: None
    table.pieces = (
        Piece(partial(table.records, text.content_of(line, chunk)), partial(columns, chunk))
        for line, chunk in text.chunks()
    )
    return table


def _arrow_type(values: list[Any], depth: int) -> pa.DataType | None:
    """Give the one Arrow type that holds some JSON values unchanged, if there is one."""
    values = [value for value in values if value is not None]
    kinds = set(map(type, values))
    if kinds != {dict}:
        return _ARROW_TYPES.get(kinds.pop()) if len(kinds) == 1 else None if kinds else pa.null()
    keys = dict.fromkeys(key for value in values for key in value)
    if depth >= records.MAX_NESTING or len(keys) > _MAX_FIELDS:
        return None
    fields = {key: _arrow_type([value.get(key) for value in values], depth + 1) for key in keys}
    return None if any(kind is None for kind in fields.values()) else pa.struct(fields)


def _columns(schema: pa.Schema, keys: list[Any], chunk: bytes) -> Columns | None:
    """Parse a chunk with pyarrow, unless it has other keys or types than the first lines."""
    try:
        table = arrow_json.read_json(
            pa.BufferReader(chunk),
            arrow_json.ReadOptions(use_threads=False, block_size=len(chunk) + 1),
            arrow_json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="error"),
        )
        (batch,) = table.combine_chunks().to_batches()
        batch.validate(full=True)
    except (pa.ArrowException, ValueError):
        return None
    found = dict(leaves(batch.schema.names, batch.columns))
    for name, column in found.items():
        last_key = re.escape(name.rpartition(".")[2].encode())
        if column.type == pa.float64() and re.search(last_key + rb'"\s*+:\s*+-?\d++[\s,}]', chunk):
            return None  # pyarrow has made a float of an integer
    is_same = found.keys() == set(keys) and batch.num_rows
    return {at: found[key] for at, key in enumerate(keys)} if is_same else None


def is_document(start: str) -> bool:
    """Tell a JSON document from JSON Lines, by the start of a file."""
    with suppress(BadLine):
        item = parse(start)
        if isinstance(item, dict) and "\n" not in start.strip() and names.opposite_pairs([*item]):
            return False  # one edge, whatever else it holds
    is_one = not re.search(r"\}\s*[\r\n]\s*\{", start)
    return bool(_START.match(start) or (is_one and _PARTS.match(start)))


def read_document(file: File) -> Table | Iterator[Block]:
    """Open an array of edges, or the nodes and links that networkx, D3 and Cytoscape write."""
    report = file.report
    try:
        document = json.loads(whole(transcoded(file), report).decode("utf-8-sig"))
    except UnicodeDecodeError:
        raise undecodable(file) from None
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise report.error(_invalid(error), getattr(error, "lineno", None)) from None
    nodes, items = _parts(document, report)
    return _read_graph(nodes, items, report) if nodes or not items else _table_of(items, report)


def _table_of(items: list[Any], report: Report) -> Table:
    report.unit = "item"
    table = _Objects(items[:SAMPLE_ROWS], report)
    table.pieces = [Piece(partial(table.records, enumerate(items, 1)))]
    return table


def _parts(document: Any, report: Report) -> tuple[list[Any], list[Any]]:
    """Give the nodes that a graph lists and its edges, or else no nodes and the rows of a table."""
    if isinstance(document, dict) and isinstance(document.get("elements"), list):
        document = document["elements"]
    if isinstance(document, list):
        if not all(isinstance(it, dict) and isinstance(it.get("data"), dict) for it in document):
            return [], document
        parts: dict[str, list[Any]] = {"nodes": [], "edges": []}  # which Cytoscape may mix
        for item in map(_hoisted, document):
            parts["edges" if "source" in item else "nodes"].append(item)
        document = parts
    lists = {}
    while isinstance(document, dict):
        if document.get("directed") is False:
            report.directions.add(False)
        lists = {key: value for key, value in document.items() if isinstance(value, list)}
        if lists.keys() & {*_EDGES, *_NODES}:
            break
        document = document.get("elements") or document.get("graph")
    found = [next((lists[key] for key in keys if key in lists), None) for keys in (_NODES, _EDGES)]
    nodes, edges = (part and list(map(_hoisted, part)) for part in found)
    if report.holds_vertices and nodes is not None:
        return [], nodes
    if edges is not None and not report.holds_vertices:
        return nodes or [], edges
    if nodes is None and len(lists) == 1:
        (items,) = lists.values()
        if all(isinstance(item, dict | list) for item in items):
            return [], items
    raise report.error(_DOCUMENTS)


def _hoisted(item: Any) -> Any:
    """Bring up the fields that Cytoscape and graphology keep one level down."""
    for key in ("data", "attributes"):
        if isinstance(item, dict) and isinstance(item.get(key), dict):
            item = item.pop(key) | item
    return item


def _read_graph(nodes: list[Any], edges: list[Any], report: Report) -> Iterator[Block]:
    """Read nodes and links. Links name their nodes, or in D3 and old networkx give positions."""
    nodes = [node if isinstance(node, dict) else {"id": node} for node in nodes]
    links = [edge for edge in edges if isinstance(edge, dict)]
    keys = list(links[0]) if links else []
    ends = [keys[at] for pair in names.opposite_pairs(keys)[:1] for at in pair[1:]]
    named = {str(link.get(end)) for link in links for end in ends}
    fields = [key for key in ("id", "key", "name", "label") if all(key in node for node in nodes)]
    ids = {key: {str(node[key]) for node in nodes} for key in fields}
    field = next((key for key in fields if named <= ids[key]), None)
    if field is None:
        field = next((key for key in fields if len(ids[key]) == len(nodes)), None)
        if field and named <= set(map(str, range(len(nodes)))):
            report.remark("links", f"the links give positions of nodes, whose ids are {field!r}")
            for link in links:
                link.update({end: nodes[int(link[end])][field] for end in ends})

    def vertex(number: int, node: dict[str, Any]) -> Iterator[rows.Row]:
        yield number, node.pop(field) if field else number - 1, Lone.VERTEX, flattened(node)

    report.unit = "node"
    yield from rows.blocks_of(rows.parsed(enumerate(nodes, 1), vertex, report), report, typed=True)
    if edges:
        table = _table_of(edges, report)
        report.has_loose_ids = False  # the nodes have declared them
        yield from table.blocks()
