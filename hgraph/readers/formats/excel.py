"""Excel workbooks. A sheet is laid out like a CSV file, and its cells keep their types."""

import datetime
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from typing import IO, Any

from hgraph.errors import require
from hgraph.model.blocks import Block
from hgraph.readers import columns, names
from hgraph.readers.cells import is_number
from hgraph.readers.report import Report, shown
from hgraph.readers.sniffing import lay_out
from hgraph.readers.text import SAMPLE_LINES

_MAX_SHARED_BYTES = 256 << 20  # openpyxl holds everything but the sheets in memory
_MAX_ROWS = 1 << 20  # Excel's own limit
_ERRORS = frozenset(("#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"))


def read(content: IO[bytes], report: Report, vertices: bool) -> Iterator[Block]:
    report.unit = "row"
    sheet = _choose_sheet(_open(content, report), report, vertices)
    report.facts.append(f"sheet {shown(sheet.title)}")
    records = _records(sheet, report)
    sample = list(itertools.islice(records, SAMPLE_LINES))
    if not sample:
        return
    width = max(len(cells) for _, cells in sample)
    texts = [(row, _padded(list(map(str, cells)), width)) for row, cells in sample]
    layout = lay_out(texts, 1, report, vertices, len(sample) < SAMPLE_LINES)
    layout.text_columns = set(range(layout.width))
    for row, cells in sample if report.options.attributes else ():
        for at, cell in enumerate(cells if row >= layout.start else ()):
            if at in layout.attributes and isinstance(cell, str) and is_number(cell):
                report.remark("text", f"numbers stored as text, as in row {row}, stay text")
    body = (
        (row, _padded(cells, layout.width))
        for row, cells in itertools.chain(sample, records)
        if row >= layout.start
    )
    yield from layout.blocks(body, report)
    yield from layout.last_blocks(report)


def _padded(cells: list[Any], width: int) -> list[Any]:
    return cells + [""] * (width - len(cells))


def _open(content: IO[bytes], report: Report) -> Any:
    require("defusedxml", "excel")  # with it, openpyxl refuses XML entities
    openpyxl = require("openpyxl", "excel")
    try:
        parts = zipfile.ZipFile(content).infolist()
        size = sum(
            p.file_size
            for p in parts
            if p.filename.endswith(".xml") and "worksheets/" not in p.filename
        )
        if size <= _MAX_SHARED_BYTES:
            with warnings.catch_warnings(action="ignore"):
                return openpyxl.load_workbook(content, read_only=True, data_only=True)
    except Exception as error:  # openpyxl has no error class of its own for damage
        raise _damaged(report, error) from None
    raise report.error(f"its text is larger than the limit of {_MAX_SHARED_BYTES >> 20} MiB")


def _damaged(report: Report, error: BaseException) -> Exception:
    cause = error.__cause__ or error
    return report.error(f"it cannot be read as an Excel workbook ({str(cause)[:120]})")


def _choose_sheet(book: Any, report: Report, vertices: bool) -> Any:
    sheets, wanted = book.worksheets, report.options.sheet
    titles = ", ".join(shown(sheet.title) for sheet in sheets)
    if wanted is not None:
        by_name = {str(at): sheet for at, sheet in enumerate(sheets, 1)}
        by_name |= {sheet.title.casefold(): sheet for sheet in sheets}
        if str(wanted).casefold() not in by_name:
            raise report.error(f"--sheet {shown(wanted)} is not among the sheets {titles}")
        return by_name[str(wanted).casefold()]
    tops = {sheet: _top_rows(sheet, report) for sheet in sheets}
    filled = [sheet for sheet in sheets if tops[sheet]] or sheets[:1]
    fitting = [sheet for sheet in filled if _holds(sheet.title, tops[sheet], vertices)]
    if len(filled) != 1 and len(fitting) != 1:
        raise report.error(f"it has the sheets {titles}; choose one with --sheet")
    report.count("other sheets, not read", len(filled) - 1)
    return (fitting or filled)[0]


def _top_rows(sheet: Any, report: Report) -> list[list[str]]:
    top = itertools.islice(_records(sheet, report), columns.MAX_TITLE_ROWS)
    return [list(map(str, cells)) for _, cells in top]


def _holds(title: str, top: list[list[str]], vertices: bool) -> bool:
    has_edges = names.key(title) in ("edges", "links") or any(map(names.usual_ends, top))
    if not vertices or has_edges:
        return has_edges and not vertices
    is_named = names.key(title) in ("nodes", "vertices")
    return is_named or any(names.usual_id(row) is not None for row in top)


def _records(sheet: Any, report: Report) -> Iterator[tuple[int, list[Any]]]:
    """The rows that are neither blank nor comments, without their trailing empty cells."""
    sheet.reset_dimensions()  # the stated size is often wrong
    marks = tuple(report.options.comments)
    try:
        for row, values in enumerate(sheet.iter_rows(values_only=True), 1):
            if row > _MAX_ROWS:
                raise ValueError(f"a sheet has at most {_MAX_ROWS:,} rows")
            cells = list(map(_cell, values))
            while cells and cells[-1] == "":
                cells.pop()
            is_comment = len(cells) == 1 and str(cells[0]).startswith(marks)
            if cells and row > report.options.skip_lines and not is_comment:
                yield row, cells
    except Exception as error:
        raise _damaged(report, error) from None


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        # An error such as #N/A is no id and no value.
        return "" if value in _ERRORS else value.strip()
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date()
    return "" if value is None else value
