"""GML, as in Himsolt, "GML: A portable Graph File Format" (1997), read as a stream."""

import html
import math
import pickle
import re
import tempfile
from collections.abc import Iterator
from typing import Any

from hgraph.model.blocks import Block, Id
from hgraph.readers import rows
from hgraph.readers.files import unspooled
from hgraph.readers.ids import checked_id, is_integer
from hgraph.readers.options import MAX_LINE_BYTES
from hgraph.readers.report import BadLine, Report, shown
from hgraph.readers.rows import Roster, Row
from hgraph.readers.text import LINE_LIMIT, Text
from hgraph.readers.values import parse_cell

_MAX_DEPTH = 16
_TOKEN = re.compile(r'"[^"]*+"?|[\[\]]|#.*|[^\s\[\]"]++')
_ENTITY = re.compile(r"&(#[0-9]{1,7}|#x[0-9a-fA-F]{1,6}|[a-zA-Z]{2,8});")
_WORDS = {"INF": math.inf, "+INF": math.inf, "-INF": -math.inf, "NAN": None}
_LIST_START = "_networkx_list_start"

_Tokens = Iterator[tuple[int, str]]


def read(text: Text) -> Iterator[Block]:
    return rows.blocks_of(_rows(text), text.report)


def _rows(text: Text) -> Iterator[Row]:
    """Yield the nodes, then the edges. Those wait on disk, since a later node can change ids."""
    report, roster = text.report, Roster(text.report)
    with tempfile.TemporaryFile() as spool:
        for line, kind, fields in _members(_tokens(text), report):
            try:
                if kind == "node":
                    roster.add(line, _reference(fields, "id"), fields.pop("label", None), fields)
                else:
                    ends = _reference(fields, "source"), _reference(fields, "target")
                    pickle.dump((line, (*ends, fields)), spool)
            except BadLine as reason:
                report.bad(line, reason)
        yield from roster.settle()

        def edge(line: int, item: tuple[Id, Id, dict[str, Any]]) -> Iterator[Row]:
            for end in item[:2]:
                if end not in roster.vertices and roster.vertices:
                    raise BadLine(f"no node has the id {shown(end)}")
            yield line, roster.id_of(item[0]), roster.id_of(item[1]), item[2]

        yield from rows.parsed(unspooled(spool), edge, report)


def _reference(fields: dict[str, Any], key: str) -> Id:
    if key not in fields:
        raise BadLine(f"{key} is missing")
    value = checked_id(fields.pop(key), None)
    return int(value) if isinstance(value, str) and is_integer(value) else value


def _tokens(text: Text) -> _Tokens:
    unclosed: list[str] = []
    start = size = 0
    for line, content in text.lines():
        if unclosed:
            before, quote, content = content.partition('"')
            unclosed.append(before + quote)
            if (size := size + len(before) + 16) > MAX_LINE_BYTES:
                raise text.report.error(f"a quote is not closed within {LINE_LIMIT}", start)
            if quote:
                yield start, "\n".join(unclosed)
                unclosed = []
        elif not text.is_content(content):
            continue
        for token in map(re.Match.group, _TOKEN.finditer(content)):
            if token[0] == '"' and (len(token) == 1 or token[-1] != '"'):
                unclosed, start, size = [token], line, 0
            elif token[0] != "#":
                yield line, token
    if unclosed:
        raise text.report.error("a quote is not closed", start)


def _members(tokens: _Tokens, report: Report) -> Iterator[tuple[int, str, dict[str, Any]]]:
    """Yield the nodes and edges of the file's one graph."""
    has_graph = is_directed = False
    for line, key, value in _pairs(tokens, report, None):
        if key.lower() != "graph" or value != "[":
            _value(value, _bounded(tokens, report), report, line, 0)
            continue
        if has_graph:
            raise report.error("a second graph starts here; save each in its own file", line)
        has_graph = True
        for start, kind, token in _pairs(tokens, report, line):
            fields = _value(token, _bounded(tokens, report), report, start, 1)
            is_directed = bool(fields) if kind.lower() == "directed" else is_directed
            if kind.lower() in ("node", "edge") and isinstance(fields, dict):
                yield start, kind.lower(), fields
    if not has_graph:
        raise report.error("expected graph [ ... ], which holds a GML graph")
    report.directions.add(is_directed)


def _bounded(tokens: _Tokens, report: Report) -> _Tokens:
    """Pass on the tokens of one value, which is held in memory, up to a limit."""
    size = 0
    for line, token in tokens:
        if (size := size + len(token) + 16) > MAX_LINE_BYTES:
            raise report.error(f"a list is longer than {LINE_LIMIT}", line)
        yield line, token


def _pairs(tokens: _Tokens, report: Report, opened: int | None) -> Iterator[tuple[int, str, str]]:
    """Yield each key and its value's first token, to the end of the list `opened` on a line."""
    for line, key in tokens:
        if key == "]" and opened is not None:
            return
        _, value = next(tokens, (line, "]"))
        if not (key[0].isalpha() or key[0] == "_") or value == "]":
            raise report.error(f"expected a GML key and its value, found {shown(key)}", line)
        yield line, key, value
    if opened is not None:
        raise report.error("this [ is never closed, so the file may be cut short", opened)


def _value(token: str, tokens: _Tokens, report: Report, line: int, depth: int) -> Any:
    if token[0] == '"':
        return _ENTITY.sub(_character, token[1:-1])
    if token != "[":
        return _WORDS[token] if token in _WORDS else parse_cell(token)
    if depth > _MAX_DEPTH:
        raise report.error(f"lists are nested more than {_MAX_DEPTH} deep", line)
    found: dict[str, list[Any]] = {}
    for start, key, first in _pairs(tokens, report, line):
        found.setdefault(key, []).append(_value(first, tokens, report, start, depth + 1))
    return {
        key: values[0] if len(values) == 1 else [item for item in values if item != _LIST_START]
        for key, values in found.items()
    }


def _character(match: re.Match[str]) -> str:
    """Expand an entity. `html.unescape` would swap control characters for what browsers show."""
    name = match[1]
    if name[0] != "#":
        return html.unescape(match[0])
    code = int(name[2:], 16) if name[1] == "x" else int(name[1:])
    return chr(code) if code < 0x110000 else match[0]
