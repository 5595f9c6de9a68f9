"""A whole graph as one CSV, Parquet or GraphML file that loads again unchanged.

What a file declares on top is known only at the end. So the blocks wait in *drafts*, whose surveys
together settle an *encoder*. That spells each block by itself, wherever its draft is.
"""

import pickle
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator
from typing import IO, Any, Protocol

import pyarrow as pa
import pyarrow.compute as pc

from hgraph import progress
from hgraph.model.blocks import Block, EdgeBlock
from hgraph.readers.files import unspooled
from hgraph.readers.formats import exported
from hgraph.readers.ids import as_integers, text_array
from hgraph.readers.suspects import could_stop
from hgraph.writers import attributes
from hgraph.writers.graphml import GraphMl
from hgraph.writers.parquet import Parquet
from hgraph.writers.survey import Survey, check_width, id_columns, needed_rows
from hgraph.writers.tables import lines, quoted

FORMATS = ("csv", "parquet", "graphml")

_ORDINARY_ID = r"^[\pL\pN]([\pL\pN_./ -]*[\pL\pN])?$"


class Encoder(Protocol):
    """Small enough to send to a worker."""

    def encode(self, block: Block) -> Any: ...

    def write(self, pieces: Iterable[Any], file: IO[bytes]) -> None: ...


class Draft:
    """Some blocks, in a temporary file."""

    def __init__(self, blocks: Iterable[Block]) -> None:
        self._spool = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._spool.close)
        self.survey = Survey(map(self._kept, blocks))

    def pieces(self, encoder: Encoder) -> Iterator[tuple[int, Any]]:
        """Each with the rows of its block. Ask once."""
        return ((len(block[0]), encoder.encode(block)) for block in unspooled(self._spool))

    def _kept(self, block: Block) -> Block:
        pickle.dump(block, self._spool, pickle.HIGHEST_PROTOCOL)
        return block


def write_graph(
    blocks: Iterable[Block], file: IO[bytes], format: str, *, undirected: bool = False
) -> None:
    draft = Draft(blocks)
    write_drafts(draft.survey, draft.pieces, file, format, undirected=undirected)


def write_drafts(
    survey: Survey,
    pieces: Callable[[Encoder], Iterable[tuple[int, Any]]],
    file: IO[bytes],
    format: str,
    *,
    undirected: bool = False,
) -> None:
    """Write surveyed drafts. `undirected` tells GraphML that the records have no direction."""
    encoder = _encoder(survey, format, undirected)
    counted = progress.counted("writing", pieces(encoder), lambda piece: piece[0], survey.rows)
    encoder.write((piece for _, piece in counted if piece is not None), file)


class _Csv:
    def __init__(self, survey: Survey) -> None:
        self._id_type, self._lone, self._names = survey.id_type, survey.lone, survey.names
        self._is_plain = _is_edge_list(survey)
        check_width(len(["source", "target", *self._names, exported.MARK]))

    def encode(self, given: Block) -> pa.Buffer | None:
        if (block := needed_rows(given, self._id_type, self._lone)) is None:
            return None
        count, is_edge, columns = len(block[0]), isinstance(block, EdgeBlock), id_columns(block)
        if not self._is_plain:
            if self._id_type == pa.string():
                columns = [quoted(attributes.encoded_texts(column)) for column in columns]
            if not is_edge:
                columns.append(pa.nulls(count, pa.string()))
            fields = attributes.fields_of(block)
            columns += [quoted(attributes.column(fields, name, None)) for name in self._names]
            columns.append(pa.repeat(text_array(["edge" if is_edge else "vertex"])[0], count))
        return lines(columns, ",")

    def write(self, pieces: Iterable[pa.Buffer], file: IO[bytes]) -> None:
        names = [_header_cell(name) for name in self._names]
        header = ["source", "target", *names, *([] if self._is_plain else [exported.MARK])]
        file.write(lines([quoted(text_array([name])) for name in header], ","))
        for piece in pieces:
            file.write(piece)


def _is_edge_list(survey: Survey) -> bool:
    """Whether `source,target` and the bare ids say all that there is to say."""
    if survey.names or len(survey.lone):
        return False
    if survey.id_type == pa.int64() or not len(survey.ends):
        return True
    if could_stop(survey.ends):
        return False
    is_ordinary = pc.match_substring_regex(survey.ends, _ORDINARY_ID)
    is_header = pc.is_in(survey.ends, text_array(["source"]))
    return is_ordinary.false_count == is_header.true_count == 0 and as_integers(survey.ends) is None


def _header_cell(name: str) -> str:
    return f"'{name}" if name in ("source", "target", exported.MARK) else exported.encode(name)


def _encoder(survey: Survey, format: str, undirected: bool) -> Encoder:
    if format == "graphml":
        return GraphMl(survey, undirected=undirected)
    return Parquet(survey) if format == "parquet" else _Csv(survey)
