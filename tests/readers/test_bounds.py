"""Small files that unpack to gigabytes are refused in bounded memory.

Each is read in a process of its own, with a cap on its memory and on its processor time.
"""

import gzip
import re
import subprocess
import sys
import zipfile

import openpyxl
import pyarrow as pa
import pytest
from pyarrow import parquet

MIB = 1 << 20
PROGRAM = """
import re, resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (3 << 30, 3 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
from hgraph.errors import InputError
from hgraph.readers import read
try:
    print(sum(len(block[0]) for block in read(sys.argv[1])), "rows")
except InputError as error:
    print(error)
assert int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) < 1 << 20  # KiB
"""

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux caps a process so")


def outcome(path):
    done = subprocess.run([sys.executable, "-c", PROGRAM, path], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-1000:]
    return done.stdout


def repeated(text, count=8192):
    """Make a column that holds one text in every row but the first, and takes no room."""
    return pa.DictionaryArray.from_arrays(pa.array([None] + [0] * (count - 1), pa.int32()), [text])


def write_parquet(path, column, **options):
    ends = pa.array(range(len(column)))
    table = pa.table({"source": ends, "target": ends, "note": column})
    parquet.write_table(table, path, compression="zstd", **options)
    return path


NESTINGS = {
    "flat": lambda column: column,
    "struct": lambda column: pa.StructArray.from_arrays([column], ["text"]),
    "list": lambda column: pa.ListArray.from_arrays([0, *range(len(column))], column),
}


@pytest.mark.parametrize(
    ("nesting", "store_schema"),
    [("flat", True), ("flat", False), ("struct", False), ("list", False)],
)
@pytest.mark.parametrize("size", [2 * MIB, MIB - 99])
def test_a_long_text_in_a_parquet_dictionary(tmp_path, nesting, store_schema, size):
    column = NESTINGS[nesting](repeated("x" * size))
    path = write_parquet(tmp_path / "g", column, store_schema=store_schema)
    assert re.search("the limit (of 200 times|is 1 MiB)", outcome(path))


@pytest.mark.parametrize(
    ("encoding", "result"), [("PLAIN", "200 times"), ("DELTA_BYTE_ARRAY", "the limit")]
)
def test_a_long_text_repeated_in_parquet_pages(tmp_path, encoding, result):
    column = pa.chunked_array([pa.array(["x" * 2 * MIB] * 8)] * (8 if encoding == "PLAIN" else 128))
    options = {"use_dictionary": False, "column_encoding": {"note": encoding}}
    options["data_page_size"] = 4 * MIB
    assert result in outcome(write_parquet(tmp_path / "g", column, **options))


def test_a_few_long_texts_among_short_ones_are_read(tmp_path):
    column = pa.array(["x" * (MIB - 99)] * 20 + ["short"] * 5000).dictionary_encode()
    assert outcome(write_parquet(tmp_path / "g", column)) == "5020 rows\n"


def test_a_dictionary_of_long_texts_is_not_copied(tmp_path):
    column = pa.array([f"{n:08}" * (MIB // 8 - 99) for n in range(320)])
    table = pa.table({"source": range(320), "target": range(320), "note": column})
    parquet.write_table(table, tmp_path / "g", compression="none")
    assert outcome(tmp_path / "g") == "320 rows\n"


def test_a_parquet_list_of_many_equal_items(tmp_path):
    items = repeated("x" * 100_000, 100_000)
    column = pa.ListArray.from_arrays([0, len(items)], items)
    assert "200 times" in outcome(write_parquet(tmp_path / "g", column, store_schema=False))


@pytest.mark.parametrize(
    ("start", "filler", "result"),
    [
        ('<graphml><graph><node id="a"><data key="k">', "x", "32 MiB"),
        ('<graphml><graph><node id="a">', '<data key="k">' + "x" * 1000 + "</data>", "32 MiB"),
        ("<graphml><!--", "x", "32 MiB"),
        ("<gexf>", " ", "200 times"),
        ('{"links": [\n', " ", "200 times"),
        ("1 2\n", "\n", "200 times"),
        ('{"from": 1, "to": 2}\n', "\n", "200 times"),
        ("graph [ node [ ", 'a "' + "x" * 1000 + '"\n', "16 MiB"),
        ("*Vertices 9\n", '1 "' + "x" * 2 * MIB + '"\n', "a vertex takes"),
    ],
    ids=lambda value: value[:12],
)
def test_compressed_text_that_runs_for_gigabytes(tmp_path, start, filler, result):
    piece = gzip.compress(filler.encode() * (8 * MIB // len(filler)))
    (tmp_path / "g").write_bytes(gzip.compress(start.encode()) + piece * 512)
    assert result in outcome(tmp_path / "g")


def test_a_workbook_with_an_endless_cell(tmp_path):
    openpyxl.Workbook().save(tmp_path / "plain.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "plain.xlsx") as plain,
        zipfile.ZipFile(tmp_path / "g.xlsx", "w", zipfile.ZIP_DEFLATED) as book,
    ):
        for name in plain.namelist():
            cell = b"<worksheet><sheetData><row><c><is><t>" + b"x" * 80 * MIB
            book.writestr(name, cell if "sheet1" in name else plain.read(name))
    assert "200 times" in outcome(tmp_path / "g.xlsx")
