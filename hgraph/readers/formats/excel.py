"""Excel workbooks. A sheet is laid out like a CSV file, and its cells keep their types."""

import datetime
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import IO, Any

from hgraph.errors import require
from hgraph.model.blocks import Block
from hgraph.model.wording import option
from hgraph.readers import header, names
from hgraph.readers.cells import Record, Rows, as_text
from hgraph.readers.files import File
from hgraph.readers.formats import dense
from hgraph.readers.options import SAMPLE_ROWS
from hgraph.readers.report import Report, shown
from hgraph.readers.table import Piece, Table, WrittenTable

_MAX_SHARED_BYTES = 256 << 20  # openpyxl holds everything but the sheets in memory
_MAX_ROWS = 1 << 20  # Excel's own limit
_ERRORS = frozenset(("#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"))
_is_local_number = re.compile(r"-?[0-9][0-9.]*[,\xa0\u202f][0-9][0-9.,\xa0\u202f]*").fullmatch


def read(file: File, content: IO[bytes]) -> Table | Iterator[Block]:
    report = file.report
    report.unit = "row"
    sheet = _choose_sheet(_open(content, report), report)
    report.facts.append(f"sheet {shown(sheet.title)}")
    rest = _records(sheet, report)
    sample = list(itertools.islice(rest, SAMPLE_ROWS))
    if not sample:
        return iter(())
    width = max(len(cells) for _, cells in sample)
    texts = [(row, _padded(list(map(as_text, cells)), width)) for row, cells in sample]

    def body(start: int) -> Iterator[Record]:
        found = itertools.chain(sample, rest)
        return ((row, _padded(cells, width)) for row, cells in found if row >= start)

    if matrix := dense.recognise(texts, len(sample) < SAMPLE_ROWS, report):
        return dense.read(matrix, body(matrix.start), report)
    head, top, start = header.read_head(texts, report)
    table = WrittenTable(head, report, top)
    # A spreadsheet leaves numbers as text where their marks are not those of its language.
    written = [(at, cell) for row, cells in sample if row >= start for at, cell in enumerate(cells)]
    local = {at for at, cell in written if isinstance(cell, str) and _is_local_number(cell)}
    table.read_numbers(
        {
            at: [cell for place, cell in written if place == at and isinstance(cell, str)]
            for at in table.attributes
            if at in local or report.options.decimal
        }
    )
    table.pieces = [Piece(lambda: body(start))]
    return table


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


def _choose_sheet(book: Any, report: Report) -> Any:
    """Choose the sheet that was asked for, or the only one that can hold the table."""
    sheets, wanted = book.worksheets, report.options.sheet
    titles = ", ".join(shown(sheet.title) for sheet in sheets[:12])
    if wanted is not None:
        by_name = {str(at): sheet for at, sheet in enumerate(sheets, 1)}
        by_name |= {sheet.title.casefold(): sheet for sheet in sheets}
        if str(wanted).casefold() not in by_name:
            raise report.error(f"{option(sheet=wanted)} is not among the sheets {titles}")
        return by_name[str(wanted).casefold()]
    tops = {sheet: top for sheet in sheets if (top := _top_rows(sheet, report))}
    kinds = {sheet: _kind(sheet.title, top) for sheet, top in tops.items()}
    wanted = "vertices" if report.holds_vertices else "edges"
    named = [sheet for sheet in tops if kinds[sheet] == wanted]
    # A sheet of no known kind may go on with the table if it is as wide.
    widths = {max(map(len, tops[sheet])) for sheet in named}
    chosen = named + [s for s in tops if not kinds[s] and max(map(len, tops[s])) in widths]
    chosen = chosen or list(tops) or sheets[:1]
    if len(chosen) != 1:
        example = option(sheet=chosen[0].title) if chosen else option("sheet")
        raise report.error(f"it has the sheets {titles}; choose one, as in {example}")
    report.count("other sheets, not read", max(0, len(tops) - 1))
    return chosen[0]


def _top_rows(sheet: Any, report: Report) -> Rows:
    top = itertools.islice(_records(sheet, report), header.MAX_TITLE_ROWS)
    return [list(map(as_text, cells)) for _, cells in top]


def _kind(title: str, top: Rows) -> str | None:
    """Tell from a sheet's title and header whether it holds edges or vertices."""
    has_ends = any(names.opposite_pairs(row, weak=False) for row in top)
    if has_ends or names.key(title) in ("edges", "links"):
        return "edges"
    has_ids = any(names.usual_id(row) is not None for row in top)
    return "vertices" if has_ids or names.key(title) in ("nodes", "vertices") else None


def _records(sheet: Any, report: Report) -> Iterator[Record]:
    """Yield the rows that are neither blank nor comments, without their trailing empty cells."""
    sheet.reset_dimensions()  # the stated size is often wrong
    marks = report.options.comment_marks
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
