"""The methods of `Graph` that read files, tables and other libraries' graphs.

Each reads its input, and hands the blocks to a private method, which a client of the service sends.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import timedelta
from typing import TYPE_CHECKING, Any, cast

import pyarrow as pa

from coprocessor_workers.arrays import Array
from hgraph import readers
from hgraph.errors import InputError
from hgraph.model import batch, keys
from hgraph.model.blocks import Block, Traits
from hgraph.model.clock import duration, spelt_length
from hgraph.model.outcomes import Commit
from hgraph.model.times import split_formats
from hgraph.model.wording import option
from hgraph.readers.reading import Progress
from hgraph.session import Session, replaying
from hgraph.session.replaying import Step, Timeline, Top
from hgraph.tables.catalog import Catalog
from hgraph.write import ingest, update

if TYPE_CHECKING:
    from hgraph.graph import Graph
    from hgraph.view import View


class Loading:
    _session: Session

    def ingest(
        self, data: Any = None, *, progress: Progress | None = None, **options: Any
    ) -> Commit:
        """Load edges as one commit, whose `notes` say what was read, decided and dropped.

        `data` is a file, a folder of part files, a list of paths, "-" for standard input, pairs, an
        (m, 2) array, a table of pandas, Polars, DuckDB or Arrow, a `scipy.sparse` matrix, or a
        graph of networkx or igraph. `progress` is called with the bytes read and their total.
        Where the content does not settle an option that is left out, the load stops and names it.
        A column is given by its name, in any letter case, or its position from 1.

        - `source`, `target`: the columns of the ends.
        - `columns`: names for the columns in order, with "source" and "target" as the ends.
        - `header`: whether the first row holds names. Unnamed columns are "column3" and so on.
        - `format`: edgelist, csv, tsv, konect, mtx, metis, adjlist, matrix, pajek, gml, graphml,
          gexf, parquet, json, jsonl or excel.
        - `vertices`: a file, DataFrame or Arrow table of vertices and their attributes.
        - `id`: its column of ids; by default id, :ID, vertex, node or name, or else the first.
        - `skip_bad_lines`: drop and count bad lines, and accept a wrong count in a header.
          Otherwise the first bad line stops the load, and nothing is stored.
        - `encoding`: that of text which is not UTF-8, such as "cp1252" or "utf-16".
        - `delimiter`: one character, "tab", or "space" for any run of blanks. Excel's `sep=` line
          also sets it.
        - `decimal`: "." or ","; by default the mark that a column's first rows show.
        - `comments`: the characters that start a comment, "#%" by default; "" reads ids like #tag.
        - `skip_lines`: how many to ignore at the top. A title is skipped if it is plainly no data.
        - `sheet`: a workbook's sheet, by name or position; by default the only one with edges.
        - `member`: a pattern for the files to read in an archive, or "*" for all; by default the
          only one that holds neither notes nor vertices. In a Pajek project, a network.
        - `labels`: whether Pajek or GML labels are the ids; by default, if each vertex has its own.
        - `id_type`: "int" takes whole floats and refuses other ids; "text" keeps ids as written.
        - `attributes`: False reads none.
        - `time_format`: makes datetimes, as in `{"sent": "%d/%m/%Y"}`. A format is a `strptime`
          pattern, "iso", "excel", or "s", "ms", "us" or "ns" since 1970. UTC is the default zone.
          A format alone is for the attributes that the graph's views and retention read as times.
        - `sides`: with `("user", "item")`, ids become "user:7" and "item:7", each with a `side`.
          `""` says that both ends are of one kind.
        - `missing`: words such as "NA" that mean no value. As an end, one leaves a lone vertex.
          `""` says that "NA" and its like are ids.
        - `directed`: True takes every edge as it is listed, from source to target, even in a format
          that has no direction, and makes the graph directed. False says that the edges have none.
        - `op`: the column that says whether a row adds or removes; "" says that none does. A load
          stops at a row that removes.

        >>> graph.ingest([(4, 5), (5, 6)]).notes[-1]
        'read 2 edge records: 2 new vertices and 2 new edges'
        """
        self._require_writer()
        reading = readers.read(data, self._reader_options(options), progress, self._destination())
        commit = self._load(reading, reading.traits)
        commit.notes[:0] = reading.notes
        return commit

    def add_edges(self, edges: Any, **options: Any) -> Commit:
        """Add an (m, 2) array, pairs, or an Arrow table or DataFrame with attributes, as one batch.

        The `options` are those of `ingest`.

        >>> graph.add_edges([(4, 1), (4, 2)]).changes[-1]
        Change(view='cores', vertex=4, old=1, new=3)
        """
        reading = self._read_batch(edges, options)
        return self._add_blocks(reading, reading.traits)

    def remove_edges(self, edges: Any, **options: Any) -> Commit:
        """Do what `remove_edge` does for each row of anything that `add_edges` takes, as one batch.

        A table's further columns must match, and an empty cell matches only a missing attribute.
        The `options` are those of `ingest`.

        >>> graph.remove_edges([(1, 2), (3, 4)]).changes[-1]
        Change(view='cores', vertex=4, old=1, new=0)
        """
        edges = list(edges) if isinstance(edges, Iterator) else edges
        if isinstance(edges, list | tuple) and any(map(_has_attributes, edges)):
            if options:
                raise InputError(f"{option(min(options))} is for a table, and this is a list")
            return cast("Graph", self).apply([("-", *edge) for edge in edges])  # which keeps a None
        reading = self._read_batch(edges, options)
        blocks = list(reading)
        return self._remove_blocks(blocks, reading.traits, list(reading.attribute_names))

    def replay(
        self,
        data: Any,
        time: str,
        window: str | timedelta,
        step: str | timedelta = "1d",
        **options: Any,
    ) -> pa.Table:
        """Feed records through a moving `window` into the views, with a commit for each `step`.

        `data` and the `options` are those of `ingest`, and `time` is the column of the times. The
        table has a row for each step and view: the step's `time`, the `view`, and the `k` and
        `size` of its innermost core. A graph without views gets one, "cores". A graph that has any
        of these records already is refused, since the replay would delete them.

        >>> calls = [(4, 1, {"at": "2024-03-01"}), (4, 2, {"at": "2024-03-02"})]
        >>> graph.replay(calls, time="at", window="7d").select(["k", "size"]).to_pylist()
        [{'k': 3, 'size': 4}]
        """
        lengths = duration(spelt_length(window), "window"), duration(spelt_length(step), "step")
        self._require_writer()
        _, steps = self._replay(replaying.read_timeline(data, str(time), options), *lengths)
        rows = [(end, *top) for end, tops in steps for top in tops]
        return pa.table(list(map(list, zip(*rows, strict=True))), ["time", *Top._fields])

    def _require_writer(self) -> None:
        self._session.require_writer()

    def _reader_options(self, given: dict[str, Any]) -> readers.Options:
        """Check the options for a reading. A bare `time_format` is for what the views read."""
        bare, formats = split_formats(given.get("time_format"))
        if bare and (names := self._time_names()):
            given = given | {"time_format": [*formats, *(f"{name}={bare}" for name in names)]}
        return readers.Options.named(given)

    def _time_names(self) -> list[str]:
        """List the attributes that the views and the retention read as times."""
        checked = self._session.read(lambda snapshot: snapshot.catalog.checked(), brief=True)
        return sorted({name for each in checked for name in each.selector.time_names})

    def _read_batch(self, edges: Any, options: dict[str, Any]) -> readers.Reading:
        destination = readers.Destination(known_sides=self._sides)
        return readers.read(edges, self._reader_options(options), None, destination)

    def _ids(self) -> tuple[dict[str, Any], bool]:
        """The fields of the catalog that say which ids fit, and whether there are any edges."""
        now: Catalog = self._session.read(lambda snapshot: snapshot.catalog, brief=True)
        names = "id_type", "id_width", "id_fixed", "sides"
        return {name: getattr(now, name) for name in names}, bool(now.whole.edges)

    def _sides(self) -> list[list[str]]:
        return self._ids()[0]["sides"]

    def _destination(self) -> readers.Destination:
        ids, has_edges = self._ids()
        count_known = self._count_known if has_edges else None
        return readers.Destination(ids["id_type"] == "text", count_known, self._sides)

    def _count_known(self, texts: list[str]) -> int:
        return self._session.read(lambda snapshot: ingest.count_known(snapshot, texts))

    def _load(self, blocks: Iterable[Block], traits: Traits) -> Commit:
        return self._session.write(ingest.ingest, blocks, traits)

    def _check(self, blocks: Iterable[Block], traits: Traits, is_replay: bool = False) -> list[str]:
        return self._session.write(ingest.check, blocks, traits, is_replay)

    def _add_blocks(self, blocks: Iterable[Block], traits: Traits) -> Commit:
        return self._session.write(update.apply, batch.from_blocks(blocks, traits))

    def _remove_blocks(
        self, blocks: Iterable[Block], traits: Traits, columns: Sequence[str]
    ) -> Commit:
        if traits.makes_directed and not cast("Graph", self).info()["directed"]:
            raise InputError(f"this graph is not directed; open it with {option(directed=True)}")
        removal = batch.removing(batch.from_blocks(blocks, traits), columns)
        return self._session.write(update.apply, removal)

    def _replay(
        self, timeline: Timeline, window: int, step: int
    ) -> tuple[list[str], Iterator[Step]]:
        """Notes, and the steps as they are made."""
        graph = cast("Graph", self)
        self._widest_codec(timeline.ids).fit(timeline.ids())
        notes = self._check(timeline.blocks(), timeline.whole.traits, is_replay=True)
        views = [graph.view(name) for name in sorted(graph.views())]
        if not views:
            views.append(graph.create_view("cores"))
            notes.append('the store had no view, so it now has "cores", for all k')

        def steps() -> Iterator[Step]:
            for end, own in replaying.batches(timeline, window, step):
                self._step(own)
                yield end, list(map(_top, views))

        return notes, steps()

    def _step(self, own: batch.Batch) -> Commit:
        return self._session.write(update.apply, own)

    def _widest_codec(self, first_ids: Callable[[], Array]) -> keys.Codec:
        return Catalog(**self._ids()[0]).widest_codec(first_ids)


def _has_attributes(edge: Any) -> bool:
    return isinstance(edge, list | tuple) and len(edge) == 3 and isinstance(edge[2], Mapping)


def _top(view: "View") -> Top:
    view.refresh()
    return Top(view.name, *max((each for each in view.sizes().items() if each[1]), default=(0, 0)))
