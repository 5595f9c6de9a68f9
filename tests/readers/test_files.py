"""Compression, archives, standard input, several files, and the limits."""

import bz2
import gzip
import io
import lzma
import subprocess
import sys
import tarfile
import tracemalloc
import zipfile

import pyarrow as pa
import pytest

from hgraph.errors import InputError
from hgraph.model.records import MAX_ATTRIBUTE_BYTES
from hgraph.readers import read
from hgraph.readers.options import MAX_COLUMNS, MAX_LINE_BYTES
from tests.readers.support import advice, load

EDGES = [(n, n * n) for n in range(500)]
CONTENT = "".join(f"{source} {target}\n" for source, target in EDGES).encode()


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def konect_download(content):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:bz2") as archive:
        for name, data in {"g/README.g": b"Hello", "g/meta.g": b"a: b", "g/out.g": content}.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return buffer.getvalue()


STREAMS = {
    "gzip": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
}
PACKERS = STREAMS | {
    "zip": lambda data: zipped({"g.txt": data, "readme.html": "x", "__MACOSX/._g.txt": "x"}),
    "tar": konect_download,
}


@pytest.mark.parametrize("packer", PACKERS)
def test_packed_files_are_known_by_content(saved, monkeypatch, packer):
    packed = PACKERS[packer](CONTENT)
    assert load(saved(packed)).edges == EDGES
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(packed)))
    assert load("-").edges == EDGES


@pytest.mark.parametrize("packer", STREAMS)
def test_joined_streams_are_read_to_the_end(saved, packer):
    assert load(saved(STREAMS[packer](CONTENT) * 2)).edges == EDGES * 2


@pytest.mark.parametrize("packer", PACKERS)
def test_a_cut_off_download_is_refused(saved, packer):
    packed = PACKERS[packer](CONTENT)
    with pytest.raises(InputError, match=r"graph\.txt: .*(cut short|archive)"):
        load(saved(packed[: len(packed) // 2]), skip_bad_lines=True)


def test_an_archive_of_several_files_needs_a_choice(saved):
    path = saved(zipped({"d/a.txt": "1 2", "d/b.txt": "2 3"}))
    every, one = advice(path, "the archive holds")
    assert load(path, **one).edges == [(1, 2)]
    assert load(path, member="b.txt").edges == [(2, 3)]
    assert load(path, **every).edges == [(1, 2), (2, 3)]


def test_only_notes_and_vertices_are_passed_over_in_an_archive(saved):
    members = {"edges.csv": "1,2", "nodes.csv": "id,age\n1,30", "README.md": "Hello"}
    path = saved(zipped(members))
    assert load(path, vertices=path).vertices == {1: {"age": 30}, 2: {}}
    assert advice(saved(zipped(members | {"march.csv": "2,3"})), "the archive holds")


def test_several_files_are_one_graph(saved):
    paths = [saved("from,to\n1,2\n", "a.csv"), saved(gzip.compress(b"2 x\n"), "b.gz")]
    graph = load(paths)
    assert graph.edges == [("1", "2"), ("2", "x")]
    assert "a.csv: " in graph.notes
    assert "b.gz: edge list, gzip" in graph.notes

    calls = []
    list(read(paths, progress=lambda *call: calls.append(call)))
    total = sum(path.stat().st_size for path in paths)
    assert calls == sorted(calls)
    assert calls[-1] == (total, total)


def test_a_missing_file_is_found_before_any_is_read(saved, tmp_path):
    with pytest.raises(InputError, match="absent: no such file"):
        next(iter(read([saved("1 2"), tmp_path / "absent"])))
    with pytest.raises(InputError, match="folder"):
        load(tmp_path)
    with pytest.raises(InputError, match="nothing to read"):
        load(None)


def test_reading_an_edge_list_imports_nothing_heavy(saved):
    program = (
        "import sys; from hgraph.readers import read; list(read(sys.argv[1:]));"
        "print({'numba', 'pandas', 'scipy', 'networkx', 'openpyxl'} & set(sys.modules))"
    )
    paths = [saved("1 2\n3\n"), saved("from,to,w\na, b,1\n", "b.csv")]
    assert subprocess.check_output([sys.executable, "-c", program, *paths]).strip() == b"set()"


def test_values_at_the_limits_are_kept(saved):
    name, note = "é" * 127 + "x", "y" * MAX_ATTRIBUTE_BYTES
    assert load(saved(f"from,to,t\na,{name},{note}\n")).records == [("a", name, {"t": note})]


ENTITIES = """<?xml version="1.0"?><!DOCTYPE graphml [<!ENTITY a {}>]>
<graphml><graph><node id="n"><data key="k">&a;</data></node></graph></graphml>"""
EXCESSES = {
    "line": (lambda: gzip.compress(b"1 2\n" + b"x" * 3 * MAX_LINE_BYTES, 1), "line 2: .*16 MiB"),
    "quote": (lambda: 'a,b\nc,"d\n' + ("e" * 999 + "\n") * 20_000, "line 2: a quote"),
    "attribute": (lambda: "from,to,t\n1,2," + "x" * (MAX_ATTRIBUTE_BYTES + 1), "line 2: .*1 MiB"),
    "id": (lambda: "a b\nb " + "x" * 256, "line 2: .*255 bytes"),
    "digits": (lambda: "1 2\n2 " + "9" * 5000, "line 2: .*255 bytes"),
    "columns": (lambda: "1," * MAX_COLUMNS * 10, "4096"),
    "mtx": (lambda: "%%MatrixMarket\n2000000000 2000000000 1\n1 2\n", "2,000,000,000 vertices"),
    "mtx entries": (lambda: f"%%MatrixMarket\n{10**9} {10**9} {10**15}\n1 2\n", "vertices"),
    "metis": (lambda: f"{10**12} 1\n2\n1\n", "vertices"),
    "pajek": (lambda: "*Vertices 2000000000\n*Edges\n1 2\n", "2,000,000,000 vertices"),
    "gml": (lambda: "graph [ " + "a [ " * 5000, "nested"),
    "json": (lambda: "[1, 2]\n" + "[" * 100_000, "line 2"),
    "xml": (lambda: "<graphml>" + "<a>" * 5000, "nested"),
    "entity": (lambda: ENTITIES.format('"aaaa"'), "entities are not expanded"),
    "file entity": (lambda: ENTITIES.format('SYSTEM "graph.txt"'), "entities are not expanded"),
    "layers": (
        lambda: gzip.compress(bz2.compress(zipped({"a": konect_download(gzip.compress(b"1"))}))),
        "packed",
    ),
}


@pytest.mark.parametrize("excess", EXCESSES)
def test_excess_is_refused_in_bounded_memory(saved, excess):
    make, message = EXCESSES[excess]
    path = saved(make())
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message) as caught:
            load(path, skip_bad_lines=excess == "mtx entries")
        assert tracemalloc.get_traced_memory()[1] < 8 * MAX_LINE_BYTES
    finally:
        tracemalloc.stop()
    assert len(str(caught.value)) < len(str(path)) + 250


def test_a_workbook_expands_no_entities(saved, tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append([1, 2])
    book.save(tmp_path / "book.xlsx")
    with zipfile.ZipFile(tmp_path / "book.xlsx") as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    parts[sheet] = b'<!DOCTYPE w [<!ENTITY a "7">]>' + parts[sheet].replace(b">2<", b">&a;<")
    with pytest.raises(InputError, match="Entities"):
        load(saved(zipped(parts)))


def test_a_hub_arrives_in_bounded_blocks(saved):
    path = saved("0 1\n" * 1_500_000)
    sizes = [len(block.sources) for block in read(path)]
    assert sum(sizes) == 1_500_000
    assert max(sizes) <= 2**20
