"""Loading a graph and building a view, beside the peers."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from pyarrow import csv

import hgraph
from bench import peers
from bench.markdown import COMPARISON, Row, compared, table
from bench.measure import HGRAPH, Builds, process, race
from bench.workload import Setup, check


def section(setup: Setup) -> str:
    rows = [*_cores(setup), *_on_lmdb(setup), *(_on_hbase(setup) if setup.hbase else ())]
    return f"""## Loading and building

Views are for all k. Ingest and build include opening and closing the graph, and making HBase's
tables; the peers' times do not. `hgraph cores` prints text to a file, where the peers save binary.
Times are medians of runs taken in turn.

{table(COMPARISON, rows)}"""


def _cores(setup: Setup) -> Iterator[Row]:
    path, printed = setup.generated(10**7), setup.folder / "cores.tsv"
    answers = {peer: setup.folder / f"{peer}.npy" for peer in peers.SCRIPTS}
    ours, networkit, igraph = race(
        3,
        lambda: process(*HGRAPH, "cores", path, output=printed),
        *(partial(peers.cores_process, peer, path, answer) for peer, answer in answers.items()),
    )
    levels = csv.read_csv(
        printed, csv.ReadOptions(column_names=["vertex", "level"]), csv.ParseOptions(delimiter="\t")
    )
    for answer in answers.values():
        check(levels, np.load(answer))
    work = "`hgraph cores`, 10M generated edges, whole process"
    yield compared(work, ours, "NetworKit: read, cores", networkit)
    yield compared("The same", ours, "igraph: read, cores", igraph)


def _on_lmdb(setup: Setup) -> Iterator[Row]:
    ours, kuzu = Builds(setup, "LMDB", setup.path), peers.Kuzu(setup)
    ingest, copy, build, decompose, networkit = race(
        5,
        ours.ingest,
        kuzu.copy,
        ours.build,
        lambda: kuzu.cores(ours.cores),
        lambda: peers.networkit_cores(setup.path),
    )
    yield compared("Ingest, LMDB", ingest, "Kuzu: COPY", copy)
    yield compared("Build and store, LMDB", build, "Kuzu: k_core_decomposition", decompose)
    yield compared("The same", build, "NetworKit: read, cores", networkit)


def _on_hbase(setup: Setup) -> Iterator[Row]:
    ours = Builds(setup, "HBase", setup.path)
    ingest, batch, build, bare = race(
        3,
        ours.ingest,
        lambda: peers.happybase_ingest(setup),
        ours.build,
        lambda: peers.happybase_scan_and_write(setup),
    )
    hgraph.drop(ours.location)
    yield compared("Ingest, HBase", ingest, "happybase: batched edge rows", batch)
    yield compared("Build and store, HBase", build, "happybase: scan, write a row per vertex", bare)
