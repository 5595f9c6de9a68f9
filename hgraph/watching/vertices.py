"""One vertex: its level, its latest changes, and the first of those who hold it there."""

from itertools import islice
from typing import Any

import numpy as np

from coprocessor_workers.arrays import Array, distinct
from coprocessor_workers.columns import TAKES
from hgraph.drawing import spelt
from hgraph.errors import NotFoundError
from hgraph.model import clock, keys, records
from hgraph.model.blocks import Attributes, Id
from hgraph.session.explaining import explain
from hgraph.tables import feed_index
from hgraph.tables.vectors import POSITION, VALUES
from hgraph.versions import feed
from hgraph.versions.feed import ID, TIME, VERSION
from hgraph.views.answers import Answers
from hgraph.watching.bounded import Bounded
from hgraph.watching.changes import step

CHANGES, EPOCHS = 50, 16  # that are listed, and of the feed's index that are searched for them
NEIGHBOURS, SUPPORTERS = 4096, 12  # that are looked at, and listed
RECORDS, ATTRIBUTES, LETTERS = 3, 8, 120  # for each supporter, record and text


def profile(own: Bounded, vertex: Id) -> dict[str, Any]:
    """A removed vertex has a history, but no level."""
    snapshot, serial = own.snapshot, own.snapshot.find(vertex)
    rows, has_earlier = _history(own, vertex)
    if serial is None and not len(rows):
        raise NotFoundError(f"there is no vertex {vertex!r}")
    history = [
        {"version": int(row[VERSION]), "time": clock.to_text(int(row[TIME])), **step(own, row)}
        for row in rows[::-1]
    ]
    found = {"id": str(vertex), "level": None, "history": history, "has_earlier": has_earlier}
    if serial is None:
        return found
    serials = np.array([serial])
    level = int(own.levels_of(serials)[0])
    return found | {
        "level": own.spelt([level])[0],
        "degree": int(own.degrees_of(serials)[0]),
        "attributes": _texts(records.decode(snapshot.vertex_records(serials)[0].value)),
        "support": _support(own, vertex, serials, level) if level else None,
    }


def _history(own: Bounded, vertex: Id) -> tuple[Array, bool]:
    """The latest rows of the feed, and whether it may keep earlier ones."""
    snapshot, vector = own.snapshot, own.snapshot.catalog.feed
    ids, unfit = snapshot.codec.convert(keys.from_python([vertex]))
    kept = feed.kept(snapshot, own.view)
    if unfit is not None or kept.start == kept.end:
        return np.empty((0, vector.width), np.int64), False
    words, start = ids.view(np.int64), max(kept.start, kept.end - EPOCHS * feed_index.EPOCH)
    log = snapshot.log(vector)
    unflushed = log[(log[:, VALUES][:, ID] == words).all(axis=1), POSITION]
    unflushed = unflushed[(unflushed >= start) & (unflushed < kept.end)]
    stored = feed_index.positions_of(snapshot.tables, words, start, kept.end)
    positions = distinct(np.append(stored, unflushed))
    rows = snapshot.at(vector, positions[-2 * CHANGES :])  # some hints are of other vertices
    rows = rows[(rows[:, ID] == words).all(axis=1) & (rows[:, VERSION] > kept.since)]
    return rows[-CHANGES:], start > kept.start or len(rows) > CHANGES or len(
        positions
    ) > 2 * CHANGES


class _Chosen(Answers):
    """Has `explain` read the records of only some supporters."""

    def __init__(self, own: Bounded, others: Array, weights: Array) -> None:
        super().__init__(own.snapshot, own.view)
        self._supports = others, weights

    def supports(self, serial: int, level: int) -> tuple[Array, Array]:
        return self._supports


def _support(own: Bounded, vertex: Id, serials: Array, level: int) -> dict[str, Any]:
    lists = own.lists(serials, NEIGHBOURS)
    weights = np.ones(len(lists.neighbours), np.int64)
    if lists.weights is not None and not own.view.edge_table:
        weights = lists.weights[:, TAKES]
    kept = own.inside(lists, own.core_of(level)) & (weights > 0)
    others, weights = lists.neighbours[kept].astype(np.int64), weights[kept]
    first = np.argsort(-weights, kind="stable")[:SUPPORTERS]
    why = explain(_Chosen(own, others[first], weights[first]), vertex)
    supporters = [
        {
            "id": str(other),
            "weight": spelt(why.weights[other]),
            "count": len(why.records[other]),
            "records": [
                {"is_sent": each.source == why.vertex, "attributes": _texts(each)}
                for each in why.records[other][:RECORDS]
            ],
        }
        for other in sorted(why.supporters, key=why.weights.__getitem__, reverse=True)
    ]
    return {
        "total": own.spelt([weights.sum()])[0],
        "count": len(others),
        "searched": NEIGHBOURS if len(lists.neighbours) == NEIGHBOURS else None,
        "supporters": supporters,
    }


def _texts(attributes: Attributes) -> list[str]:
    texts = [f"{name}={value}" for name, value in islice(attributes.items(), ATTRIBUTES)]
    texts = [text if len(text) <= LETTERS else text[: LETTERS - 1] + "…" for text in texts]
    more = [f"and {len(attributes) - ATTRIBUTES:,} more"] * (len(attributes) > ATTRIBUTES)
    return [text.encode(errors="backslashreplace").decode() for text in texts] + more
