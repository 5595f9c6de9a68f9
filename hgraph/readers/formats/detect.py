"""Tell a file's format from its start, and hand it to that format's reader."""

import re
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import Any

from hgraph.model.blocks import Block
from hgraph.model.wording import option
from hgraph.readers.files import File
from hgraph.readers.formats import (
    arrow,
    delimited,
    excel,
    gml,
    lines,
    markup,
    matrices,
    objects,
    pajek,
)
from hgraph.readers.table import Table
from hgraph.readers.text import Text, undecodable

# For each format: its name in the notes, and its reader.
_READERS: dict[str, tuple[str, Callable[..., Any]]] = {
    "edgelist": ("edge list", delimited.read),
    "csv": ("CSV", delimited.read),
    "tsv": ("TSV", delimited.read),
    "konect": ("KONECT edge list", matrices.read_konect),
    "mtx": ("Matrix Market", matrices.read_matrix_market),
    "metis": ("METIS", lines.read_metis),
    "adjlist": ("adjacency list", lines.read_adjacency_list),
    "matrix": ("matrix", delimited.read),
    "pajek": ("Pajek", pajek.read),
    "gml": ("GML", gml.read),
    "graphml": ("GraphML", markup.read_graphml),
    "gexf": ("GEXF", markup.read_gexf),
    "json": ("JSON", objects.read_document),
    "parquet": ("Parquet", arrow.read_parquet),
    "jsonl": ("JSON Lines", objects.read_lines),
    "excel": ("Excel workbook", excel.read),
    "dicts": ("networkx edge list", lines.read_dict_lines),
    "signed": ("signed lines", lines.read_signed),
}
_TABLES = ("edgelist", "csv", "tsv", "parquet", "json", "jsonl", "excel", "signed")
_XML = re.compile(r"\s*(```\w*\s*)?<(\?xml|!--|!DOCTYPE|(\w+:)?graphml|gexf|html)", re.I)
_PAJEK = re.compile(r"\*(vertices\s+[0-9]|network\b|(partition|vector)(\s|$))", re.I)
_GML = re.compile(r'((?:\w++\s++(?:"[^"]*+"|[^\s\["]++)\s++)*?)graph\s*\[', re.I)
_JSON = re.compile(r'\{\s*("|$)|\[\s*($|[\[{]|("[^"]*"|-?[0-9]+)\s*,)')
_DICT_LINE = re.compile(r"\S+\s+\S+\s+\{('.*)?\}")

# Formats that are not read, and whose lines could pass for edges: a suffix, and how they start.
_FOREIGN = {
    "Graphviz (DOT)": (".dot", r'(?s:\s|/\*.*?\*/|//[^\n]*)*+(strict )?(di)?graph[\w" ]*\s*\{'),
    "GDF": (".gdf", r"nodedef>"),
    "NetDraw VNA": (".vna", r"\*(node|tie) (data|properties)"),
    "UCINET DL": (".dl", r"dl[\s,]+(n[rcm]?\s*[=\s]\s*[0-9]|format\s*=)"),
    "Trivial Graph Format (TGF)": (".tgf", r"([0-9]+ [^\d\s].*\n)++#\n"),
    "Large Graph Layout (LGL)": (".lgl", r"(# \S+\n([^#\s,;|]+( [0-9]*\.[0-9]+)?\n)++)+# \S+\n"),
    "Cytoscape SIF": (".sif", r"(\S+\s(pp|pd)\s.*\n|\S+\n)*?\S+\s(pp|pd)\s\S+[ \t]\S"),
    "DIMACS": (".col", r"(c( .*)?\n)*+p\s+(edges?|col|sp|max)\s+[0-9]+\s+[0-9]+"),
    "gSpan": (".gspan", r"(t\b.*\n)?(v [0-9]+\b.*\n)++e [0-9]+ [0-9]+"),
    "networkx multiline adjacency list": ("", r"(#.*\n|\S+ 0\n)*+\S+ [1-9][0-9]*\n\S+ \{.*\}\n"),
}
_EDGES_ONLY = {  # the options that read just the edges of some of those
    "Cytoscape SIF": option(source=1, target=3),
    "DIMACS": option(comments="cpn", source=2, target=3),
    "gSpan": option(comments="tv", source=2, target=3),
}
# Other first lines that are no table, each with what to say.
_MISHAPS = {
    r"version https://git-lfs": "it is a Git LFS pointer, not the data; run git lfs pull",
    r"\([^(),]+,[^()]+\),?$": "its lines are tuples; remove the brackets, and any single quotes",
    r"\([^()]*,[^()]*\)[ ,]+\([^()]*,[^()]*\)": (
        "its ids are tuples, which hold the commas and spaces that would part them; save it with "
        "tabs between the ids"
    ),
}


def read(file: File, stack: ExitStack) -> Table | Iterable[Block]:
    """Open a plain file: as a table if it is one, and otherwise as blocks."""
    report = file.report
    name = report.options.format
    if name is None or (name == "matrix" and file.head.startswith(b"PK\3\4")):
        name = _format_of_bytes(file)
    arguments: list[object]
    if name in ("parquet", "excel"):
        arguments = [file, file.seekable_copy(stack)]
    elif name in ("graphml", "gexf", "json"):
        arguments = [file]
    else:
        text = Text(file)
        name, arguments = name or _format_of_text(text), [text]
    title, reader = _READERS[str(name)]
    if name not in _TABLES and (report.holds_vertices or report.holds_updates):
        wanted = option("vertices") if report.holds_vertices else "a file of updates"
        raise report.error(f"{wanted} must be a table, and this is {title}")
    report.facts.insert(0, "table of vertices" if report.holds_vertices else title)
    return reader(*arguments)


def _format_of_bytes(file: File) -> str | None:
    head, report = file.head, file.report
    if head.startswith(b"PAR1\x15"):
        return "parquet"
    if head.startswith(b"PK\3\4"):
        return "excel"  # other archives have been unpacked
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise report.error("old or encrypted Excel files are not read; save it as plain .xlsx")
    start = head.decode(report.options.encoding or "utf-8", "replace").lstrip("\ufeff")
    controls = len(re.findall(r"[\0\x02-\x08\x0e-\x19]", start))  # Hive parts fields by \x01
    if controls > 2 and controls > len(start) / 50:
        raise undecodable(file)
    if _XML.match(start):
        return "gexf" if re.search(r"<(\w+:)?gexf[\s>]", start) else "graphml"
    return "json" if not report.options.skip_lines and objects.is_document(start) else None


def _format_of_text(text: Text) -> str:
    report, filled = text.report, text.filled
    names_columns = report.options.names_ends or report.options.header is not None
    if filled and _JSON.match(filled[0]):
        return "jsonl"
    if text.head.startswith("source,target"):  # as an export does, whatever its cells may hold
        return "edgelist"
    if report.holds_updates:
        return "signed" if lines.is_signed(text) and not names_columns else "edgelist"
    if any(map(_PAJEK.match, filled[:50])):  # below a title, or a comment that lost its %
        return "pajek"
    if _GML.match(" ".join(filled[:50])[:65536]):
        return "gml"
    if report.holds_vertices:
        return "edgelist"
    if not (report.options.names_ends or report.options.skip_lines):
        _refuse_foreign(text)
    if matrices.is_matrix_market(text):
        return "mtx"
    if matrices.is_konect(text):
        return "konect"
    if names_columns:
        return "edgelist"
    if filled and all(map(_DICT_LINE.fullmatch, filled[:20])):
        return "dicts"
    if lines.is_metis(text):
        return "metis"
    return "adjlist" if lines.is_adjacency_list(text) else "edgelist"


def _refuse_foreign(text: Text) -> None:
    start = "".join(f"{line.strip()[:200]}\n" for line in text.sample[:2000] if line.strip())
    for name, (suffix, pattern) in _FOREIGN.items():
        if text.file.suffix == suffix != "" or re.match(pattern, start, re.I):
            reason = f"it looks like a {name} file, which is not read; save it as CSV or GraphML"
            if name in _EDGES_ONLY:
                reason += f", or if it has one edge to a line, use {_EDGES_ONLY[name]}"
            raise text.report.error(reason)
    for pattern, reason in _MISHAPS.items():
        if text.filled and re.match(pattern, text.filled[0][:1000]):
            raise text.report.error(reason)
