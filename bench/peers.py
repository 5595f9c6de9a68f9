"""What hgraph is measured beside. Each function times only the peer's own work."""

import sys
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import happybase
import kuzu
import lmdb
import networkit
import numpy as np

from bench.internals import empty_table
from bench.measure import clock, process
from bench.workload import Array, Setup

# Whole processes. They save their answers in binary, where hgraph prints text.
SCRIPTS = {
    "NetworKit": """
import sys, networkit as nk, numpy as np
graph = nk.graphio.EdgeListReader(" ", 0).read(sys.argv[1])
np.save(sys.argv[2], np.array(nk.centrality.CoreDecomposition(graph).run().scores(), int))
""",
    "igraph": """
import sys, igraph, numpy as np
graph = igraph.Graph.Read_Edgelist(sys.argv[1], directed=False)
np.save(sys.argv[2], np.array(graph.coreness()))
""",
}


def cores_process(peer: str, path: Path, answer: Path) -> float:
    return process(sys.executable, "-c", SCRIPTS[peer], path, answer)


def networkit_cores(path: Path) -> float:
    reader = networkit.graphio.EdgeListReader(" ", 0)
    return clock(lambda: networkit.centrality.CoreDecomposition(reader.read(str(path))).run())


class Kuzu:
    """Kuzu needs its vertices in a file of their own, which is made beforehand."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._vertices = setup, setup.folder / "vertices.csv"
        np.savetxt(self._vertices, np.arange(setup.edges.max() + 1), "%d")
        self._edges = setup.folder / "edges.csv"
        self._edges.write_bytes(setup.path.read_bytes().replace(b" ", b","))

    def copy(self) -> float:
        self._path = self._setup.fresh()
        with self._connect() as connection:
            connection.execute("CREATE NODE TABLE V(id INT64 PRIMARY KEY)")
            connection.execute("CREATE REL TABLE E(FROM V TO V)")
            statements = [f"COPY V FROM '{self._vertices}'", f"COPY E FROM '{self._edges}'"]
            return clock(
                lambda: [connection.execute(f"{each} (header=false)") for each in statements]
            )

    def cores(self, expected: Array) -> float:
        """Of the last copy, after reopening."""
        answers = []
        with self._connect() as connection:
            connection.execute("CALL project_graph('G', ['V'], ['E'])")
            query = "CALL k_core_decomposition('G') RETURN node.id AS id, k_degree"
            took = clock(lambda: answers.append(connection.execute(query).get_as_arrow()))
        np.testing.assert_array_equal(answers[0].sort_by("id")["k_degree"], expected)
        return took

    @contextmanager
    def _connect(self) -> Iterator[Any]:
        with kuzu.Database(self._path) as database, kuzu.Connection(database) as connection:
            yield connection


@contextmanager
def hbase_table(setup: Setup, keys: list[bytes]) -> Iterator[Any]:
    """A plain happybase table, in four regions like hgraph's."""
    location = setup.fresh("HBase")
    host, _, port = str(setup.hbase).partition(":")
    with (
        empty_table(location, [keys[len(keys) * part // 4] for part in (1, 2, 3)]),
        closing(happybase.Connection(host, int(port), timeout=120_000)) as connection,
    ):
        yield connection.table(location.rpartition("/")[2])


def happybase_batch(table: Any, keys: list[bytes], values: list[bytes]) -> None:
    with table.batch(batch_size=10_000) as batch:
        for key, value in zip(keys, values, strict=True):
            batch.put(key, {b"d:v": value})


def arcs_of(edges: Array) -> Array:
    arcs = np.concatenate([edges, edges[:, ::-1]])
    return arcs[np.lexsort(arcs.T[::-1])]


def happybase_ingest(setup: Setup) -> float:
    """The edge rows alone, in both directions, with their keys made beforehand."""
    keys = arcs_of(setup.edges).astype(">i8").view("V16").ravel().tolist()
    with hbase_table(setup, keys) as table:
        return clock(lambda: happybase_batch(table, keys, [b"{}"] * len(keys)))


def happybase_scan_and_write(setup: Setup) -> float:
    """Scan a row of packed neighbours for each vertex, then write a row for each."""
    arcs = arcs_of(setup.edges)
    vertices, starts = np.unique(arcs[:, 0], return_index=True)
    keys = vertices.astype(">i8").view("V8").tolist()
    lists = [each.tobytes() for each in np.split(arcs[:, 1].astype(np.int32), starts[1:])]
    with hbase_table(setup, keys) as packed, hbase_table(setup, keys) as levels:
        happybase_batch(packed, keys, lists)
        scan = clock(lambda: list(packed.scan(batch_size=10_000)))
        return scan + clock(lambda: happybase_batch(levels, keys, [bytes(12)] * len(keys)))


@contextmanager
def bare_writes(setup: Setup, store: str) -> Iterator[Any]:
    """A function that makes one small durable write, straight through the store's own client."""
    if store == "HBase":
        with hbase_table(setup, [b"4", b"8", b"8", b"c"]) as table:
            yield lambda: table.put(uuid.uuid4().hex.encode(), {b"d:v": bytes(64)})
        return
    with lmdb.open(setup.fresh(), map_size=1 << 30) as environment:

        def write() -> None:
            with environment.begin(write=True) as transaction:
                transaction.put(uuid.uuid4().bytes, bytes(64))

        yield write
