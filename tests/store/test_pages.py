"""Scans that read LMDB's pages, against what was written and against the cursor."""

import random
from contextlib import closing

import lmdb
import numpy as np
import pytest

from hgraph.store import open_store
from hgraph.store.lmdb import pages, tables
from tests.store.cells import binary, cells, numbered, triples


@pytest.fixture
def taken(monkeypatch):
    """How many rows each batch from the pages has had."""
    counts, read = [], pages.read_batch

    def counting(*arguments):
        counts.append(len(batch.keys) if (batch := read(*arguments)) else 0)
        return batch

    monkeypatch.setattr(tables, "BATCH_BYTES", 5000)
    monkeypatch.setattr(pages, "read_batch", counting)
    return counts


@pytest.mark.parametrize("seed", range(3))
def test_scans_give_what_was_written(tmp_path, taken, seed):
    draw, model = random.Random(seed), {}

    def key():
        return bytes(draw.choices(b"\0a\xff", k=draw.randint(1, 9))).ljust(draw.choice([1, 510]))

    with closing(open_store(tmp_path, create=True)) as store:
        store.create_table("t")
        for stamp in range(3):
            for row in [key() for _ in range(1500)]:
                size = draw.choices([1, 300, 2100, 30_000], [200, 20, 4, 1])[0]
                width = draw.choices([1, 2, 70], [200, 50, 1])[0]
                new = {b"%d" % column: draw.randbytes(size) for column in range(width)}
                model.setdefault(row, {}).update(new)
            expected = [(r, c, value) for r, own in model.items() for c, value in own.items()]
            store.put("t", cells(expected), stamp)
            store.delete_rows("t", binary(gone := sorted(draw.sample([*model], 500))), stamp)
            for row in gone:
                del model[row]
            expected = sorted(cell for cell in expected if cell[0] in model)
            assert triples(store.scan("t")) == expected
            for _ in range(6):
                (start, stop), column = sorted([key(), key()]), draw.choice([None, b"1"])
                own = [e for e in expected if start <= e[0] < stop and column in (None, e[1])]
                assert triples(store.scan("t", start, stop, column)) == own
    assert sum(taken) > 3000


def test_another_data_format_is_left_to_the_cursor(tmp_path, taken, monkeypatch):
    opener = lmdb.open
    monkeypatch.setattr(lmdb, "open", lambda *given, **more: opener(*given, **more, lib_version=1))
    with closing(open_store(tmp_path, create=True)) as store:
        store.create_table("t")
        store.put("t", cells(numbered(1000)), 1)
        assert triples(store.scan("t")) == numbered(1000)
    assert taken and not any(taken)


def test_damaged_pages_lead_nowhere_outside_the_file(tmp_path):
    """Interpreted, so that every index is checked."""
    with closing(open_store(tmp_path, create=True)) as store:
        store.create_table("t")
        store.put("t", cells([*numbered(300), (b"big", b"c", bytes(9000))]), 1)
    with lmdb.open(str(tmp_path), readonly=True) as environment, environment.begin() as reading:
        root, size = (
            int.from_bytes(reading.get(b"slot-0")[-8:], "little"),
            environment.stat()["psize"],
        )
    intact, draw = np.fromfile(tmp_path / "data.mdb", np.uint8), np.random.default_rng(0)
    spans, outcomes = np.empty((4, 400), np.int64), set()
    for _ in range(150):
        file, page = intact.copy(), size * draw.integers(2, len(intact) // size)
        file[page + draw.integers(*[(8, 40), (size - 40, size)][draw.integers(2)], 2)] ^= 0xFF
        with np.errstate(over="ignore"):
            count, outcome = pages._find_rows.py_func(
                file, size, root, file[:0], file[:0], 2**20, 1, spans
            )
        starts, sizes = spans[0::2, :count], spans[1::2, :count]
        assert ((starts >= 0) & (starts + sizes <= len(file))).all()
        outcomes.add(outcome)
    assert outcomes == {pages.ENDED, pages.ODD}
