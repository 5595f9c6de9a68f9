"""A whole JSON document: an array of edges, or the nodes and links that networkx and D3 write."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from hgraph.model.blocks import Block
from hgraph.readers import names, rows
from hgraph.readers.files import File
from hgraph.readers.formats import objects
from hgraph.readers.report import BadLine, Report
from hgraph.readers.rows import Lone
from hgraph.readers.text import SAMPLE_LINES, transcoded, whole, wide_encoding

_START = re.compile(r"\s*(\[\s*[\[{\]]|\[[ \t]*[\r\n]|\{[ \t]*[\r\n]|\{.*\[[ \t]*[\r\n])")
_PARTS = re.compile(r'\s*\{.*"(nodes|links|edges|elements)"\s*:\s*(\[\s*[\[{\]]|\{)', re.S)
_EDGES, _NODES = ("links", "edges", "relationships"), ("nodes", "vertices")


def is_document(start: str) -> bool:
    """As opposed to JSON Lines."""
    is_one = not re.search(r"\}\s*[\r\n]\s*\{", start)
    with suppress(BadLine):
        item = objects.parse_json(start)
        if isinstance(item, dict) and len(start.splitlines()) == 1 and names.usual_ends(list(item)):
            return False  # one edge, whatever else it holds
    return bool(_START.match(start) or (is_one and _PARTS.match(start)))


def read(file: File, vertices: bool) -> Iterator[Block]:
    report = file.report
    content = whole(transcoded(file, report.options.encoding or wide_encoding(file.head)), report)
    try:
        document = json.loads(content.decode("utf-8-sig"))
    except UnicodeDecodeError:
        raise report.error("it is not UTF-8; name the encoding with --encoding") from None
    except (ValueError, RecursionError) as error:
        reason = f"it is not valid JSON ({getattr(error, 'msg', 'too deep or long')})"
        raise report.error(reason, getattr(error, "lineno", None)) from None
    nodes, items = _parts(document, report, vertices)
    if nodes:
        yield from _read_nodes(nodes, items, report)
    report.unit = "item"
    yield from objects.read_items(items[:SAMPLE_LINES], enumerate(items, 1), report, vertices)


def _parts(document: Any, report: Report, vertices: bool) -> tuple[list[Any], list[Any]]:
    """The nodes that a graph lists, and its edges; or nothing, and the rows of a table."""
    if isinstance(document, dict) and isinstance(document.get("elements"), list):
        document = document["elements"]
    if isinstance(document, list):
        if not all(
            isinstance(item, dict) and isinstance(item.get("data"), dict) for item in document
        ):
            return [], document
        parts: dict[str, list[Any]] = {"nodes": [], "edges": []}  # which Cytoscape may mix
        for item in map(_flat, document):
            parts["edges" if "source" in item else "nodes"].append(item)
        document = parts
    lists = {}
    while isinstance(document, dict):
        lists = {key: value for key, value in document.items() if isinstance(value, list)}
        if lists.keys() & {*_EDGES, *_NODES}:
            break
        document = document.get("elements") or document.get("graph")
    found = [next((lists[key] for key in keys if key in lists), None) for keys in (_NODES, _EDGES)]
    nodes, edges = (part and list(map(_flat, part)) for part in found)
    if vertices and nodes is not None:
        return [], nodes
    if edges is not None and not vertices:
        return nodes or [], edges
    if nodes is None and len(lists) == 1:
        (items,) = lists.values()
        if all(isinstance(item, dict | list) for item in items):
            return [], items
    raise report.error(objects.DOCUMENTS)


def _flat(item: Any) -> Any:
    """Cytoscape and graphology keep an item's fields one level down."""
    for key in ("data", "attributes"):
        if isinstance(item, dict) and isinstance(item.get(key), dict):
            item = item.pop(key) | item
    return item


def _read_nodes(nodes: list[Any], edges: list[Any], report: Report) -> Iterator[Block]:
    """Links name their nodes, or in D3 and older networkx give their positions."""
    nodes = [node if isinstance(node, dict) else {"id": node} for node in nodes]
    links = [edge for edge in edges if isinstance(edge, dict)]
    keys = list(links[0]) if links else []
    ends = [keys[at] for at in names.usual_ends(keys, in_header=True) or ()]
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
    report.unit = "node"
    listed = (
        (at + 1, node.pop(field) if field else at, Lone.VERTEX, node)
        for at, node in enumerate(nodes)
    )
    return rows.blocks_of(listed, report, typed=True)
