"""GEXF, which networkx reads into memory."""

import io
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from hgraph.errors import require
from hgraph.model.blocks import Block
from hgraph.readers import rows
from hgraph.readers.files import File
from hgraph.readers.formats.graphml import parser_encoding, pieces
from hgraph.readers.memory import networkx_rows
from hgraph.readers.report import Report
from hgraph.readers.text import whole

_NAMESPACE = "{http://www.gexf.net/1.2draft}"
_TYPES = ("integer", "long", "float", "double", "boolean", "string")


def read(file: File) -> Iterator[Block]:
    networkx, report = require("networkx", "networkx"), file.report
    content = whole(pieces(file), report)
    if b"<!ENTITY" in content:
        raise report.error("it declares XML entities, and entities are not expanded")
    try:
        root = ElementTree.fromstring(
            content, ElementTree.XMLParser(encoding=parser_encoding(report))
        )
        graph = networkx.read_gexf(io.BytesIO(ElementTree.tostring(_plain(root, report))))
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


def _plain(root: Any, report: Report) -> Any:
    """Give a document the one version, direction and set of types that networkx always takes."""
    bounds: dict[str, str] = {}
    default_type = "undirected"
    for element in root.iter():
        tag, given = element.tag.rpartition("}")[2], element.attrib
        element.tag = _NAMESPACE + tag
        if tag == "graph":
            default_type = given.get("defaultedgetype", default_type)
            given["defaultedgetype"] = "directed"
            are_numbers = given.get("timeformat", "double") in _TYPES[:4]
            given["timeformat"] = "double" if are_numbers else "string"
            bounds = {"start": "-inf", "end": "inf"} if are_numbers else {"start": "", "end": ""}
        elif tag in ("spell", "attvalue"):  # an interval may be open, or a single moment
            for name, bound in bounds.items():
                given.setdefault(name, given.get("timestamp", bound))
        elif tag == "attribute" and given.get("type") not in _TYPES:
            given["type"] = "integer" if given.get("type") in ("int", "short") else "string"
        elif tag == "edge":
            given.pop("id", None)
            report.directions.add(given.get("type", default_type) != "undirected")
            if given.get("type") != "mutual":
                given.pop("type", None)
    return root
