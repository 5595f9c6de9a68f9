"""How much the fault tests do. HGRAPH_FAULTS=long chooses the long set."""

import os
from collections import Counter

from hgraph.tables import packed, rows, stage, vectors
from hgraph.versions import journal
from hgraph.write import flush, ingest, writer
from hgraph.write.bulk import sharing, spreading

LONG = os.environ.get("HGRAPH_FAULTS") == "long"

# So small that a tiny graph has hubs, many blocks, chunked entries, forced flushes and trims,
# and that workers share its rows.
SMALL = [
    (packed, "CHUNK", 6),
    (vectors, "BLOCK", 8),
    (rows, "BATCH", 100),
    (stage, "PAGE_BYTES", 2000),
    (ingest, "FEW_ROWS", 150),
    (flush, "ASK_WORKERS", 8),
    (journal, "CHUNK_BYTES", 6000),
    (journal, "KEEP_SECONDS", 0),
    (journal, "KEEP_ENTRIES", 0),
    (writer, "FLUSH_ENTRIES", 6),
    (sharing, "LEAST_WEIGHT", 0),
    (spreading, "LEAST_PAGES", 2),
]

survived = Counter()  # by store and kind of fault


def on_hbase(location):
    return str(location).startswith("hbase:")


def count(location, kind):
    survived["HBase" if on_hbase(location) else "LMDB", kind] += 1


def times(location, quick, long):
    """`quick` and `long` each give a number for LMDB and one for HBase."""
    return (long if LONG else quick)[on_hbase(location)]
