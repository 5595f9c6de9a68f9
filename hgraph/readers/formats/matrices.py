"""Matrix Market and KONECT: edge lists under a banner that says what their columns mean."""

import re
from collections.abc import Iterator

from hgraph.model.blocks import Block
from hgraph.readers import rows
from hgraph.readers.formats import delimited
from hgraph.readers.layout import Layout
from hgraph.readers.report import Report
from hgraph.readers.sniffing import sniff
from hgraph.readers.text import Text

_BANNER = re.compile(r"\s*%+\s*MatrixMarket\b(.*)", re.I)
_KONECT = re.compile(r"\s*%\s*(sym|asym|bip)(\s+\w+)?\s*$")
_SIZES = re.compile(r"([0-9]{1,40})[ \t]+([0-9]{1,40})[ \t]+([0-9]{1,40})")
_VALUES = {2: {}, 3: {2: "weight"}, 4: {2: "real", 3: "imaginary"}}


def _banner(text: Text, pattern: re.Pattern[str]) -> re.Match[str] | None:
    return next(filter(None, map(pattern.match, text.sample[:5])), None)


def is_konect(text: Text) -> bool:
    return _banner(text, _KONECT) is not None


def is_matrix_market(text: Text, content: list[str]) -> bool:
    """Network Repository leaves out the banner of some files."""
    if _banner(text, _BANNER):
        return True
    sizes = _SIZES.fullmatch(content[0]) if content else None
    if not sizes or sizes[1] != sizes[2]:
        return False
    entries, listed = int(sizes[3]), len(content) - 1
    is_counted = entries == listed if text.is_all_sampled else entries >= listed
    is_pattern = listed > 0 and all(len(line.split()) == 2 for line in content[1:])
    return is_counted and (is_pattern or text.suffix == ".mtx")


def read_konect(text: Text) -> Iterator[Block]:
    banner = _banner(text, _KONECT)
    text.report.is_bipartite = bool(banner and banner[1] == "bip")
    return delimited.read_body(text, sniff(text, False, ("source", "target", "weight", "time")))


def read_matrix_market(text: Text) -> Iterator[Block]:
    report = text.report
    banner = _banner(text, _BANNER)
    if banner and "array" in banner[1].lower().split():
        raise report.error("dense Matrix Market files are not read; save it in coordinate form")
    numbered = enumerate(text.sample, text.first_line)
    content = [(line, words.strip()) for line, words in numbered if text.is_content(words)]
    line, words = content[0] if content else (text.first_line, "")
    if not (sizes := _SIZES.fullmatch(words)):
        raise report.error(
            "expected the numbers of rows, columns and entries; "
            "if the file has only edges, use --format edgelist",
            line,
        )
    height, width, declared = map(int, sizes.groups())
    rows.check_declared(max(height, width), 2 * declared, report, line)
    fields = max(2, min(4, len(content[1][1].split()))) if len(content) > 1 else 2
    layout = Layout(
        line + 1, fields, (0, 1), _VALUES[fields], allows_short_rows=False, bounds=(height, width)
    )
    report.is_bipartite, listed = height != width, 0
    for block in delimited.read_body(text, layout):
        listed += len(block[0])
        yield block
    if listed != declared:
        report.mismatch(f"{declared:,} entries", f"{listed:,}", line)
    rows.check_declared(max(height, width), 2 * listed, report, line)
    yield from _declared_vertices(height, width, report)


def _declared_vertices(height: int, width: int, report: Report) -> Iterator[Block]:
    yield from rows.numbered_vertices(1, height, report)
    if report.is_bipartite or report.options.sides:
        yield from (rows.Targets(*block) for block in rows.numbered_vertices(1, width, report))
