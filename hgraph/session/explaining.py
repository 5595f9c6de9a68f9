"""Why a vertex has its level."""

import numpy as np

from coprocessor_workers.arrays import NOTHING
from coprocessor_workers.pairs import pair_of
from hgraph.model import arrays, keys, records
from hgraph.model.blocks import Id
from hgraph.model.outcomes import EdgeRecord, Explanation
from hgraph.views.answers import Answers
from hgraph.write.bulk.screening import Sieve


def explain(own: Answers, vertex: Id) -> Explanation:
    snapshot, view = own.snapshot, own.view
    serials = np.array([snapshot.serial(vertex)])
    level = int(own.levels_of(serials)[0])
    others, weights = own.supports(serials[0], level) if level else (NOTHING, NOTHING)
    order = snapshot.ids(others).argsort()
    others, weights = others[order], view.spec.shown(np.append(weights[order], level)).tolist()
    name, *supporters = keys.to_python(snapshot.ids(np.append(serials, others)))

    stored = snapshot.pair_records(pair_of(serials, others))
    is_higher = (others > serials).tolist()
    flat = sorted(
        (at, upward != is_higher[at], value)
        for at, pair in enumerate(stored)
        for (upward, _), value in pair.items()
    )
    projection = snapshot.catalog.projection(view)
    seen = Sieve(projection).passes(arrays.joined([value for *_, value in flat]))
    counts = projection.rule.outward, projection.rule.inward
    found: dict[Id, list[EdgeRecord]] = {supporter: [] for supporter in supporters}
    for at, is_incoming, value in map(flat.__getitem__, np.flatnonzero(seen).tolist()):
        if counts[is_incoming]:
            found[supporters[at]].append(record := EdgeRecord(records.decode(value)))
            record.source, record.target = (name, supporters[at])[:: -1 if is_incoming else 1]
    version, added = view.version(snapshot.catalog), dict(zip(supporters, weights, strict=False))
    return Explanation(name, weights[-1], supporters, found, version, added)
