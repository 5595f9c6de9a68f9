"""XML: GraphML, which is read as a stream, and GEXF, which networkx reads into memory.

A file that declares entities is refused, so none is expanded.
"""

import codecs
import io
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

from hgraph.errors import InputError, require
from hgraph.model.blocks import Block
from hgraph.model.wording import option
from hgraph.readers import rows
from hgraph.readers.files import File
from hgraph.readers.formats import exported
from hgraph.readers.memory import networkx_rows
from hgraph.readers.options import MAX_LINE_BYTES
from hgraph.readers.report import BadLine, Report, shown
from hgraph.readers.rows import Lone, Row
from hgraph.readers.text import transcoded, whole

_MAX_DEPTH = 256
_MAX_GAP_BYTES = 2 * MAX_LINE_BYTES  # between one node or edge and the next
_FENCE = re.compile(rb"\s*```\w*(.*)```\s*", re.S)
_TEXTS = ("data", "default", "desc", "NodeLabel")
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}

_GEXF_NAMESPACE = "{http://www.gexf.net/1.2draft}"
_GEXF_TYPES = ("integer", "long", "float", "double", "boolean", "string")


def read_graphml(file: File) -> Iterator[Block]:
    document = _Document(file.report)
    found = document.rows(_pieces(file))
    first = list(itertools.islice(found, 1))  # by now the graph has said what its ids are
    yield from rows.blocks_of(itertools.chain(first, found), file.report, document.has_text_ids)


def _pieces(file: File) -> Iterator[bytes]:
    """Read an XML document, without the blanks or code fence that a copy leaves around it."""
    rest = transcoded(file)
    first = next(rest, b"").removeprefix(codecs.BOM_UTF8)
    first = fenced[1] if (fenced := _FENCE.fullmatch(first)) else first
    yield first.lstrip() if first.lstrip().startswith(b"<?xml") else first
    yield from rest


def _parser_encoding(report: Report) -> str | None:
    """Tell an XML parser its encoding: UTF-8 if `_pieces` made it so, or else the declared one."""
    return "utf-8" if report.options.encoding else None


@dataclass
class _Key:
    name: str
    kind: str

    def value(self, text: str) -> Any:
        if self.kind == "string":
            return text
        if self.kind == exported.MARK:
            return exported.decode(text)
        if not (text := text.strip()):
            return None
        try:
            if self.kind == "boolean":
                return _BOOLEANS[text.lower()]
            if self.kind in ("int", "long", "integer") and text.lstrip("+-").isdecimal():
                return int(text)
            return (
                float(text) if self.kind in ("int", "long", "integer", "float", "double") else text
            )
        except (KeyError, ValueError):
            raise BadLine(f"{shown(self.name)} is a {self.kind}, but holds {shown(text)}") from None


@dataclass
class _Element:
    tag: str
    line: int
    attributes: dict[str, str]
    text: list[str] = field(default_factory=list)
    label: str | None = None  # of a node that yEd drew
    data: dict[str, str] = field(default_factory=dict)


class _Document:
    def __init__(self, report: Report) -> None:
        self.report = report
        self.has_text_ids = False
        self._keys: dict[str, _Key] = {}
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self._open: list[_Element] = []
        self._found: list[Row] = []
        self._parser = parser = expat.ParserCreate(_parser_encoding(report))
        parser.buffer_text = True
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self._text
        parser.EntityDeclHandler = parser.SkippedEntityHandler = self._refuse_entity
        parser.StartDoctypeDeclHandler = self._doctype

    def rows(self, pieces: Iterator[bytes]) -> Iterator[Row]:
        gap = 0
        try:
            for piece in pieces:
                self._parser.Parse(piece, False)
                gap = 0 if self._found else gap + len(piece)
                if gap > _MAX_GAP_BYTES:
                    limit = f"the limit of {_MAX_GAP_BYTES >> 20} MiB"
                    raise self._error(f"a node, an edge or what is between is longer than {limit}")
                yield from self._found
                self._found.clear()
            self._parser.Parse(b"", True)
            yield from self._found
        except expat.ExpatError as error:
            reason = f"the XML is broken: {expat.ErrorString(error.code)}"
            if "invalid token" in reason:
                reason += f"; if its text is not UTF-8, name its {option('encoding')}"
            raise self.report.error(reason, error.lineno) from None
        except InputError:
            raise
        except (LookupError, ValueError):  # from the encoding that it declares
            raise self.report.error(f"name its encoding with {option('encoding')}") from None

    def _error(self, reason: str) -> Exception:
        return self.report.error(reason, self._parser.CurrentLineNumber)

    def _refuse_entity(self, name: str, *_: Any) -> None:
        raise self._error(f"it has the XML entity {shown(name)}, and entities are not expanded")

    def _doctype(self, name: str, *_: Any) -> None:
        if name.lower() == "html":
            raise self._error("it is a web page, not a graph; the download may have failed")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        if not self._open and tag != "graphml":
            raise self._error(
                f"the only XML that hgraph reads is GraphML and GEXF, and this is {shown(tag)}"
            )
        if len(self._open) > _MAX_DEPTH:
            raise self._error(f"elements are nested more than {_MAX_DEPTH} deep")
        if self._open and self._open[-1].tag in ("data", "drawing", "NodeLabel"):
            tag = tag if tag == "NodeLabel" else "drawing"  # what editors such as yEd keep in data
        self._open.append(_Element(tag, self._parser.CurrentLineNumber, attributes))

    def _text(self, text: str) -> None:
        element = self._open[-1]
        if element.tag in _TEXTS:
            element.text.append(text)

    def _end(self, _: str) -> None:
        element = self._open.pop()
        tag, text = element.tag, "".join(element.text)
        if tag == "data":
            self._open[-1].data[element.attributes.get("key", "")] = text
        elif tag == "NodeLabel" and text.strip():
            for node in [each for each in self._open if each.tag == "node"][-1:]:
                node.label = node.label or text.strip()
        elif tag in ("default", "desc") and self._open[-1].tag == "key":
            self._open[-1].data[tag] = text
        elif tag == "desc" and text == exported.TEXT_IDS:
            self.has_text_ids = True
        elif tag == "key":
            self._declare(element)
        elif tag in ("node", "edge", "hyperedge"):
            try:
                self._found.append(self._row(element))
            except BadLine as reason:
                self.report.bad(element.line, reason)

    def _declare(self, element: _Element) -> None:
        given = element.attributes
        key = given.get("id", "")
        kind = "drawing" if "yfiles.type" in given else given.get("attr.type", "string")
        if element.data.get("desc") == exported.MARK:
            kind = exported.MARK
        self._keys[key] = _Key(given.get("attr.name", key), kind)
        for domain, defaults in self._defaults.items():
            if "default" in element.data and given.get("for", "all") in (domain, "all"):
                defaults[key] = element.data["default"]

    def _row(self, element: _Element) -> Row:
        if element.tag == "hyperedge":
            raise BadLine("hyperedges are not read")
        attributes = {"label": element.label} if element.label else {}
        if self.report.options.attributes:
            for name, text in (self._defaults[element.tag] | element.data).items():
                key = self._keys.get(name) or _Key(name, "string")
                if key.kind != "drawing":
                    attributes[key.name] = key.value(text)
        given = element.attributes
        if element.tag == "node":
            return element.line, given.get("id"), Lone.VERTEX, attributes
        self.report.directions.add(self._is_directed(given))
        return element.line, given.get("source"), given.get("target"), attributes

    def _is_directed(self, edge: dict[str, str]) -> bool:
        """Tell an edge's direction. hgraph's export calls its directed records undirected."""
        if "directed" in edge:
            return edge["directed"] in ("true", "1")
        graph = self._open[-1].attributes
        return graph.get("edgedefault") != "undirected" or graph.get("id") == exported.MARK


def read_gexf(file: File) -> Iterator[Block]:
    networkx, report = require("networkx", "networkx"), file.report
    content = whole(_pieces(file), report)
    if b"<!ENTITY" in content:
        raise report.error("it declares XML entities, and entities are not expanded")
    try:
        root = ElementTree.fromstring(
            content, ElementTree.XMLParser(encoding=_parser_encoding(report))
        )
        graph = networkx.read_gexf(io.BytesIO(ElementTree.tostring(_plain_gexf(root, report))))
    except ElementTree.ParseError as error:
        raise report.error(f"the XML is broken: {error}") from None
    except Exception as error:  # networkx lets any error through
        reason = f"{type(error).__name__}: {error!s:.100}"
        raise report.error(f"networkx cannot read it as GEXF ({reason})") from None
    for kind, items in (("node", graph.nodes(data=True)), ("edge", graph.edges(data=True))):
        defaults = graph.graph.get(f"{kind}_default", {})
        for *_, attributes in items if defaults else ():
            attributes.update(defaults | attributes)
    yield from rows.blocks_of(networkx_rows(graph, report), report)


def _plain_gexf(root: Any, report: Report) -> Any:
    """Give a document the one version, direction and set of types that networkx always takes."""
    bounds: dict[str, str] = {}
    default_type = "undirected"
    for element in root.iter():
        tag, given = element.tag.rpartition("}")[2], element.attrib
        element.tag = _GEXF_NAMESPACE + tag
        if tag == "graph":
            default_type = given.get("defaultedgetype", default_type)
            given["defaultedgetype"] = "directed"
            are_numbers = given.get("timeformat", "double") in _GEXF_TYPES[:4]
            given["timeformat"] = "double" if are_numbers else "string"
            bounds = {"start": "-inf", "end": "inf"} if are_numbers else {"start": "", "end": ""}
        elif tag in ("spell", "attvalue"):  # an interval may be open, or a single moment
            for name, bound in bounds.items():
                given.setdefault(name, given.get("timestamp", bound))
        elif tag == "attribute" and given.get("type") not in _GEXF_TYPES:
            given["type"] = "integer" if given.get("type") in ("int", "short") else "string"
        elif tag == "edge":
            given.pop("id", None)
            report.directions.add(given.get("type", default_type) != "undirected")
            if given.get("type") != "mutual":
                given.pop("type", None)
    return root
