"""Tell a file's format from its content, and hand it to that format's reader."""

import importlib
import re
from collections.abc import Iterator
from contextlib import ExitStack

from hgraph.model.blocks import Block
from hgraph.readers.files import File
from hgraph.readers.formats import adjacency, documents, exported, foreign, matrices
from hgraph.readers.text import Text, wide_encoding

# For each format: its name in the notes, and its reader, which is imported when it is needed.
_READERS = {
    "edgelist": ("edge list", "delimited.read"),
    "csv": ("CSV", "delimited.read"),
    "tsv": ("TSV", "delimited.read"),
    "konect": ("KONECT edge list", "matrices.read_konect"),
    "mtx": ("Matrix Market", "matrices.read_matrix_market"),
    "metis": ("METIS", "adjacency.read_metis"),
    "adjlist": ("adjacency list", "adjacency.read_adjacency_list"),
    "matrix": ("table", "delimited.read"),
    "pajek": ("Pajek", "pajek.read"),
    "gml": ("GML", "gml.read"),
    "graphml": ("GraphML", "graphml.read"),
    "gexf": ("GEXF", "gexf.read"),
    "json": ("JSON", "documents.read"),
    "parquet": ("Parquet", "tables.read_parquet"),
    "jsonl": ("JSON Lines", "objects.read_json_lines"),
    "excel": ("Excel workbook", "excel.read"),
    "dicts": ("networkx edge list", "objects.read_dict_lines"),
    "export": ("CSV exported by hgraph", "exported.read_csv"),
}
_TABLES = ("edgelist", "csv", "tsv", "parquet", "json", "jsonl", "excel")
_LOOSE = (*_TABLES, "dicts", "adjlist")  # whose ids no graph tool has vouched for
_XML = re.compile(r"\s*(```\w*\s*)?<(\?xml|!--|!DOCTYPE|(\w+:)?graphml|gexf|html)", re.I)
_PAJEK = re.compile(r"\*(vertices\s+[0-9]|network\b|(partition|vector)(\s|$))", re.I)
_GML = re.compile(r'((?:\w++\s++(?:"[^"]*+"|[^\s\["]++)\s++)*?)graph\s*\[', re.I)
_JSON = re.compile(r'\{\s*("|$)|\[\s*($|[\[{]|("[^"]*"|-?[0-9]+)\s*,)')
_DICT_LINE = re.compile(r"\S+\s+\S+\s+\{('.*)?\}")


def read(file: File, stack: ExitStack, vertices: bool) -> Iterator[Block]:
    report = file.report
    name = report.options.format or _binary_format(file)
    if name == "matrix" and file.head.startswith((b"PK\3\4", b"PAR1")):
        name = _binary_format(file)
    arguments: list[object]
    if name in ("parquet", "excel"):
        arguments = [file.seekable_copy(stack), report]
    elif name in ("graphml", "gexf", "json"):
        arguments = [file]
    else:
        text = Text(file)
        if name in (None, "csv") and exported.is_csv(text):
            name = "export"
        name, arguments = name or _text_format(text, vertices), [text]
    assert name is not None
    title, reader = _READERS[name]
    if name in _TABLES:
        arguments.append(vertices)
    elif vertices and name != "export":
        raise report.error(f"--vertices takes a table, and this is {title}")
    report.has_loose_ids = name in _LOOSE
    report.facts.append("table of vertices" if vertices and name == "edgelist" else title)
    if isinstance(arguments[0], Text):
        report.facts.append(arguments[0].encoding)
    module, function = reader.split(".")
    yield from getattr(importlib.import_module(f"{__package__}.{module}"), function)(*arguments)


def _binary_format(file: File) -> str | None:
    head = file.head
    if head.startswith(b"PAR1\x15"):
        return "parquet"
    if head.startswith(b"PK\3\4"):
        return "excel"  # other archives have been unpacked
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise file.report.error("old or encrypted Excel files are not read; save it as plain .xlsx")
    encoding = file.report.options.encoding or wide_encoding(head)
    start = head.decode(encoding or "utf-8", "replace").lstrip("\ufeff")
    controls = len(re.findall(r"[\0\x02-\x08\x0e-\x19]", start))  # Hive parts fields by \x01
    if controls > 2 and controls > len(start) / 50:
        raise file.report.error("it is a binary file in no format that hgraph reads")
    if _XML.match(start):
        return "gexf" if re.search(r"<(\w+:)?gexf[\s>]", start) else "graphml"
    return "json" if not file.report.options.skip_lines and documents.is_document(start) else None


def _text_format(text: Text, vertices: bool) -> str:
    options = text.report.options
    content = [line.strip() for line in text.sample if text.is_content(line)]
    first = content[0] if content else ""
    if _JSON.match(first):
        return "jsonl"
    if any(map(_PAJEK.match, content[:50])):  # below a title, or a comment that lost its %
        return "pajek"
    if _GML.match(" ".join(content[:50])[:65536]):
        return "gml"
    foreign.refuse(text, content)
    if vertices:
        return "edgelist"
    if matrices.is_matrix_market(text, content):
        return "mtx"
    if matrices.is_konect(text):
        return "konect"
    if options.names_ends or options.header is not None:
        return "edgelist"
    if content and all(map(_DICT_LINE.fullmatch, content[:20])):
        return "dicts"
    if adjacency.is_metis(text):
        return "metis"
    return "adjlist" if adjacency.is_adjacency_list(text, content) else "edgelist"
