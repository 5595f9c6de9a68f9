"""What becomes of ids after any format is read: some stand for nothing, and some get a side."""

from collections.abc import Iterable, Iterator

import pyarrow as pa
import pyarrow.compute as pc

from hgraph.model.blocks import Block, EdgeBlock, VertexBlock
from hgraph.model.keys import MAX_WIDTH
from hgraph.readers import ids, names
from hgraph.readers.report import Report, shown
from hgraph.readers.rows import Targets, make_block


def without_missing(blocks: Iterable[Block], report: Report) -> Iterator[Block]:
    """A row with one of the `missing` words as an end gives only its other vertex."""
    words = ids.text_array(report.options.missing or ())
    for block in blocks:
        columns = list(block[:-1])
        gaps = [pc.is_in(column.cast(pa.string()), value_set=words) for column in columns]
        dropped = pc.or_(gaps[0], gaps[-1])
        if not dropped.true_count:
            yield block
            continue
        report.count(f"{report.unit}s with a missing id, which make no edge", dropped.true_count)
        kept, attributes = pc.invert(dropped), block.attributes
        if attributes:
            attributes = [attributes[at] for at in pc.indices_nonzero(kept).to_pylist()]
        if kept.true_count:
            yield make_block(_settled([each.filter(kept) for each in columns], report), attributes)
        for kind, column, gap in zip((VertexBlock, Targets), columns, gaps, strict=False):
            if len(lone := column.filter(pc.and_not(dropped, gap))):
                yield kind(*_settled([lone], report))


def _settled(columns: list[pa.Array], report: Report) -> list[pa.Array]:
    is_text = columns[0].type == pa.string()
    return (is_text and ids.settled(columns, report.options.id_type)) or columns


class Sides:
    """Keeps two sides apart, by the names in `sides` or else where a format says there are two."""

    def __init__(self) -> None:
        self._seen: set[str] = set()

    def named(self, blocks: Iterable[Block], report: Report, vertices: bool) -> Iterator[Block]:
        for block in blocks:
            sides = report.options.sides  # which the header may have turned round
            if not (sides or report.is_bipartite):
                yield block
            elif not sides:
                yield _numbered(block, report)
            elif isinstance(block, EdgeBlock):
                ends = [_prefixed(f"{s}:", c, report) for s, c in zip(sides, block, strict=False)]
                for side, column in zip(sides, ends, strict=True):
                    yield from self._new(side, column, report)
                yield make_block(ends, block.attributes)
            else:
                own = _side_of(block, report) if vertices else sides[isinstance(block, Targets)]
                yield _on_side(block, own, report)

    def _new(self, side: str, column: pa.Array, report: Report) -> Iterator[Block]:
        if report.options.attributes and (new := set(column.unique().to_pylist()) - self._seen):
            self._seen |= new
            yield VertexBlock(ids.text_array(sorted(new)), [{"side": side}] * len(new))


def _on_side(block: VertexBlock, side: str | None, report: Report) -> Block:
    column = block.ids if side is None else _prefixed(f"{side}:", block.ids, report)
    if not report.options.attributes:
        return VertexBlock(column)
    described = zip(column.to_pylist(), block.attributes or [{}] * len(column), strict=True)
    return VertexBlock(column, [{**own, "side": _prefix(v, report)} for v, own in described])


def _numbered(block: Block, report: Report) -> Block:
    """Each side of a bipartite graph counts from 1, so its numbers alone would collide."""
    if report.options.id_type == "int":
        raise report.error("it is bipartite, which needs text ids to keep its two sides apart")
    report.remark("sides", "it is bipartite, so one side's ids start with L and the other's with R")
    marks = "R" if isinstance(block, Targets) else "LR"
    columns = [_prefixed(m, column, report) for m, column in zip(marks, block[:-1], strict=False)]
    return make_block(columns, block.attributes)


def _side_of(block: VertexBlock, report: Report) -> str | None:
    """Of a table of vertices, by the name of its ids or its file. None if its ids say."""
    sides = report.options.sides or ()
    if all(_prefix(str(vertex), report) for vertex in block.ids.to_pylist()):
        return None
    column = report.table.names[report.table.ends[0]] if report.table else ""
    for name in (column, report.name.rpartition("/")[2]):
        found = {side for side in sides if names.key(side) in names.key(name)}
        if len(found) == 1 or len(set(sides)) == 1:
            return min(found or sides)
    raise report.error(
        f"nothing says which side its vertices are on; put {shown(sides[0])} or {shown(sides[1])} "
        f"in the name of its ids' column or of its file, or write ids like {sides[0]}:7"
    )


def _prefix(vertex: str, report: Report) -> str | None:
    return next(
        (side for side in report.options.sides or () if vertex.startswith(f"{side}:")), None
    )


def _prefixed(prefix: str, column: pa.Array, report: Report) -> pa.Array:
    start, nothing = ids.text_array([prefix, ""])
    named = pc.binary_join_element_wise(start, column.cast(pa.string()), nothing)
    if not ids.fit_as_ids(named):
        raise report.error(f"with {shown(prefix)} before it, an id is over {MAX_WIDTH} bytes long")
    return named
