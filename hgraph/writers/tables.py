"""Result tables as CSV, as Parquet and as lines for a terminal or a pipe."""

from collections.abc import Iterator, Sequence
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc

from hgraph.model.blocks import PathName
from hgraph.readers.ids import text_array, text_view
from hgraph.writers.files import choose_format, replacing

_BATCH_ROWS = 1 << 18
_FORMULA = r"^(['\t\r\n]|[\s\pZ]*[-=+@＝＋－＠])"
# A spreadsheet that splits on another separator than ours does not heed our quotes.
_INNER_FORMULA = r'([;\t\r\n][\s\pZ"]*)([-=+@＝＋－＠])'
_ESCAPES = (("\t", r"\t"), ("\n", r"\n"), ("\r", r"\r"))


def write_table(table: pa.Table, path: PathName, format: str | None = None) -> None:
    """Write CSV or Parquet. In CSV, an apostrophe goes before text that could run as a formula."""
    format = choose_format(path, format, ("csv", "parquet"))
    with replacing(path) as file:
        if format == "parquet":
            from pyarrow import parquet

            parquet.write_table(table, file)
            return
        write_lines([_csv_cells(text_array([name])) for name in table.column_names], ",", file)
        for columns in _batches(table):
            write_lines([_csv_cells(column) for column in columns], ",", file)


def print_table(table: pa.Table, stream: IO[bytes]) -> None:
    r"""Write tab-separated lines. A tab or line break inside an id becomes \t, \n or \r."""
    for columns in _batches(table):
        write_lines([_one_line(column) for column in columns], "\t", stream)


def write_lines(columns: Sequence[pa.Array], delimiter: str, stream: IO[bytes]) -> None:
    unwritten = memoryview(lines(columns, delimiter))
    while unwritten:  # an unbuffered stream may take only a part
        unwritten = unwritten[stream.write(unwritten) :]


def lines(columns: Sequence[pa.Array], delimiter: str) -> pa.Buffer:
    """Join columns into lines, inside Arrow."""
    between, end, nothing = text_array([delimiter, "\n", ""])
    texts = [column.cast(pa.string()) for column in columns]
    rows = pc.binary_join_element_wise(*texts, between, null_handling="replace")
    offsets, data = text_view(pc.binary_join_element_wise(rows, nothing, end))
    return pa.py_buffer(data[offsets[0] : offsets[-1]])


def quoted(column: pa.Array) -> pa.Array:
    """Quote the cells that need it, in a comma locale or a semicolon one."""
    quote, nothing = text_array(['"', ""])
    needed = pc.match_substring_regex(column, r'[",;\t\r\n]|^[\s\pZ#%]|[\s\pZ]$')
    if not needed.true_count:
        return column
    doubled = pc.replace_substring(column, '"', '""')
    return pc.if_else(needed, pc.binary_join_element_wise(quote, doubled, quote, nothing), column)


def _batches(table: pa.Table) -> Iterator[list[pa.Array]]:
    batches = (batch for batch in table.to_batches(_BATCH_ROWS) if batch.num_rows)
    return (list(map(_flat, batch.columns)) for batch in batches)


def _flat(column: pa.Array) -> pa.Array:
    """Arrow has no text for lists and bytes."""
    if not (pa.types.is_nested(column.type) or pa.types.is_binary(column.type)):
        return column
    from hgraph.writers.attributes import encoded_column

    return encoded_column(column.to_pylist())


def _is_number(column: pa.Array) -> bool:
    return bool(pa.types.is_integer(column.type) or pa.types.is_floating(column.type))


def _csv_cells(column: pa.Array) -> pa.Array:
    if _is_number(column):
        return column
    texts = pc.replace_substring_regex(column.cast(pa.string()), _FORMULA, r"'\1")
    if pc.match_substring_regex(texts, _INNER_FORMULA).true_count:  # far quicker than replacing
        texts = pc.replace_substring_regex(texts, _INNER_FORMULA, r"\1'\2")
    return quoted(texts)


def _one_line(column: pa.Array) -> pa.Array:
    if _is_number(column):
        return column
    column = column.cast(pa.string())
    if text_view(column)[1].min(initial=255) < ord(" "):
        for character, escape in _ESCAPES:
            column = pc.replace_substring(column, character, escape)
    return column
