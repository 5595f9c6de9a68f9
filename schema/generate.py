"""Write the table layout and the shell DDL from the code: `python -m schema.generate`."""

from importlib import import_module
from pathlib import Path

from hgraph.store.hbase import admin, registers
from hgraph.tables.packed import CHUNK
from hgraph.tables.vectors import BLOCK
from hgraph.versions.journal import FORMAT

OVERVIEW = f"""\
# Table layout

Format version {FORMAT}. `python -m schema.generate` writes this page from the code.

| Table | In HBase, for the graph `social` | Holds |
| --- | --- | --- |
| `graph` | `social` | vertex and edge rows; all other tables are derived from it |
| `adj`, `adj-…` | `social.adj`, … | the packed adjacency of one projection |
| `aux` | `social.aux` | ids, degrees, levels, ranks and QNC, in blocks of {BLOCK} vertices |
| `log` | `social.log` | the views' feeds and their indexes; chunks of large journal entries |
| `core-…` | `social.core-…` | the edges of a materialised view; `hgraph info` gives its name |
| `time-…` | `social.time-…` | the timeline of a window, or of the retention |
| `tally-…` | `social.tally-…` | the tallies of a projection that has no window |
| `edges-…` | `social.edges-…` | a truss view's edges, as packed adjacency |
| `stage-…` | `social.stage-…` | the rows of a load or a rewrite, until they are in `graph` |
| registers | `social.registers` | the head, the journal, the writer's lease and the ledger |

The tables are complete after `flush()` or `close()`; until then the journal has the rest. Other
programs may read them, but must not write to them. In HBase every column is in the family `d`, or
`d1`, `d2`, … in a table that was made again after a writer's failure.
Below, `BLOCK` is {BLOCK} and `CHUNK` is {CHUNK}.
"""

SECTIONS = {
    "Keys": "hgraph.model.keys",
    "Vertex, edge and core rows": "hgraph.tables.rows",
    "Attributes": "hgraph.model.records",
    "Packed adjacency": "hgraph.tables.packed",
    "Vectors": "hgraph.tables.vectors",
    "Summaries": "hgraph.tables.summary",
    "Feed indexes": "hgraph.tables.feed_index",
    "Timelines": "hgraph.tables.timelines",
    "Tallies": "hgraph.tables.tallies",
    "Truss views": "hgraph.views.truss.layout",
    "Stages": "hgraph.tables.stage",
    "Catalog": "hgraph.tables.catalog",
    "Registers": "hgraph.versions.journal",
    "Receipts": "hgraph.versions.receipts",
    "The ledger in HBase": "hgraph.store.hbase.ledger",
    "Table settings in HBase": "hgraph.store.hbase.settings",
    "Journal entries": "hgraph.tables.entries",
    "Rows in LMDB": "hgraph.store.lmdb.rows",
    "Wide rows in LMDB": "hgraph.store.lmdb.wide",
}

SETTINGS = "VERSIONS => 1, BLOOMFILTER => 'ROW', BLOCKCACHE => true"
DDL_NOTES = """\
# The tables of a graph named social, for a cluster that has no Thrift2 gateway. Elsewhere hgraph
# makes them itself. Use it before the first write: hbase shell create-tables.rb
# Make all five and leave them empty, or hgraph takes them for another program's.
#
# The prefix length of the first table is the id width: 8 for integers, and for text the id_width
# that the graph is opened with. To pre-split, add SPLITS with keys as in tables.md.
# Written by python -m schema.generate. It has not been run in an HBase shell.
"""


def layout() -> str:
    sections = (
        f"\n## {title}\n\n{str(import_module(module).__doc__).strip()}\n\nFrom `{module}`.\n"
        for title, module in SECTIONS.items()
    )
    return OVERVIEW + "".join(sections)


def ddl() -> str:
    tables = {"social": 8, "social.adj": 4, "social.aux": 0, "social.log": 0}
    statements = [_create(name, prefix, admin.KEEP_DELETES) for name, prefix in tables.items()]
    return "\n".join(
        [DDL_NOTES, *statements, _create(f"social.{registers.TABLE}", 0, {}), "exit\n"]
    )


def _create(name: str, prefix: int, configuration: dict[str, str]) -> str:
    family = f"NAME => '{admin.family_name(0).decode()}', {SETTINGS}"
    if configuration:
        family += ",\n   COMPRESSION => 'GZ', DATA_BLOCK_ENCODING => 'FAST_DIFF'"
        family += f",\n   CONFIGURATION => {_hash(configuration)}"
    policy = {"SPLIT_POLICY": admin.SPLIT_POLICY, admin.PREFIX_LENGTH: str(prefix)}
    return f"create '{name}',\n  {{{family}}}" + (
        f",\n  {{METADATA => {_hash(policy)}}}\n" if prefix else "\n"
    )


def _hash(values: dict[str, str]) -> str:
    return "{" + ", ".join(f"'{name}' => '{value}'" for name, value in values.items()) + "}"


FILES = {"tables.md": layout, "create-tables.rb": ddl}

if __name__ == "__main__":
    for file, text in FILES.items():
        Path(__file__).with_name(file).write_text(text(), "utf-8")
