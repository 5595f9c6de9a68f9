"""The papers' experiments on keeping a view: against rebuilding, and in batches."""

from collections.abc import Callable
from statistics import median

import matplotlib.pyplot as plt

import hgraph
from bench.internals import REBUILD_SHARE
from bench.internals.updates import never_rebuilding, update_parts
from bench.markdown import Row, number, seconds, table, times
from bench.measure import Counted, clock, mean_update, one_by_one, stopwatches
from bench.workload import LADDER, Setup, Stream, Update

VIEWS: list[tuple[str, list[int] | str]] = [
    ("order", LADDER[:1]),
    ("order", LADDER),
    ("order", "all"),
    ("qnc", LADDER[:1]),
    ("qnc", LADDER),
    ("subcore", "all"),
    ("relax", "all"),
]
SIZES = (1, 10, 100, 1000, 10_000, 100_000, 300_000)
PUT_BACK = 2000
PLOT = "experiments-batches.png"


def section(setup: Setup) -> str:
    template = setup.loaded()
    singles, batches = [], {}
    for maintenance, k in VIEWS:
        name = f"`{maintenance}`, k = {k if k == 'all' else ', '.join(map(str, k))}"
        location, stream = setup.copy(template), Stream(setup.edges)
        with (
            stopwatches(*update_parts(maintenance)) as spent,
            never_rebuilding(),
            hgraph.open(location) as graph,
        ):
            view = graph.create_view("v", k, maintenance=maintenance)
            rebuild, computing = _rebuilds(view, spent)
            graph.apply(stream.mixed(20))  # loads the kernels
            count = 4 if maintenance == "relax" else 100 if setup.quick else 1000
            for kind in (stream.insertions, stream.deletions, stream.mixed):
                singles.append([name, *_singles(graph, kind, count, spent, rebuild)])
            stream.check(view)
            batches[name] = computing, _batches(graph, stream, spent, count, len(setup.edges))
            stream.check(view)
        hgraph.drop(location)
    header = "View | Updates | One update | Store | Counts | Traversal | Visited | Rebuild | Gain"
    return f"""## Maintenance

### Against rebuilding

On LMDB with the graph in the cache: 1,000 insertions, 1,000 deletions, and 1,000 of the two in turn
(4 each for `relax`). Store is the commit and the flush, counts are degree and QNC, and traversal is
the method itself; the rest of an update is checking and bookkeeping. The update and the rebuild
both include storing. Aksu reports 1,000× to 1,000,000×, against a rebuild by MapReduce-style scans
that takes far longer than `multi`.

{table(header, singles)}
{_against_qnc(setup)}
{_batch_tables(setup, batches)}"""


def _rebuilds(view: hgraph.View, spent: dict[str, float]) -> tuple[float, float]:
    """The seconds of a whole rebuild, and of its computing alone."""
    whole, computing = [], []
    for _ in range(3):
        spent.clear()
        whole.append(clock(view.rebuild))
        computing.append(spent["construction"])
    return median(whole), median(computing)


def _against_qnc(setup: Setup) -> str:
    order, qnc = (_visited(setup, maintenance) for maintenance in ("order", "qnc"))
    return f"""### `order` against `qnc`

With the ladder {LADDER}, {PUT_BACK:,} random edges are removed and then put back one by one.
For each, `order` visits {number(order)} vertices and `qnc` {number(qnc)}: \
{times(qnc / max(order, 1 / PUT_BACK))} as many.
"""


def _visited(setup: Setup, maintenance: str) -> float:
    stream = Stream(setup.edges)
    taken = stream.deletions(PUT_BACK)
    with hgraph.open(setup.loaded()) as graph:
        graph.apply(taken)
        view = graph.create_view("cores", LADDER, maintenance=maintenance)
        with Counted(graph) as work:
            one_by_one(graph, stream.put_back(taken))
        stream.check(view)
    return work["visited"] / PUT_BACK


def _singles(
    graph: hgraph.Graph,
    kind: Callable[[int], list[Update]],
    count: int,
    spent: dict[str, float],
    rebuild: float,
) -> Row:
    updates = kind(count)
    spent.clear()
    with Counted(graph) as work:
        took = mean_update(graph, updates)
    parts = (f"{spent[part] / count / took:.0%}" for part in ("store", "counts", "traversal"))
    return [
        kind.__name__,
        seconds(took),
        *parts,
        number(work["visited"] / count),
        seconds(rebuild),
        times(rebuild / took),
    ]


def _batches(
    graph: hgraph.Graph, stream: Stream, spent: dict[str, float], count: int, edges: int
) -> dict[int, tuple[float, float]]:
    """For each size: seconds for each update, and seconds of maintenance alone for each batch."""
    results = {}
    for size in (size for size in SIZES if size < edges // 2):
        batches = max(1, min(count, 200) // size)
        updates = stream.mixed(size * batches)
        spent.clear()
        results[size] = (
            mean_update(graph, updates, size),
            (spent["counts"] + spent["traversal"]) / batches,
        )
    return results


def _batch_tables(
    setup: Setup, results: dict[str, tuple[float, dict[int, tuple[float, float]]]]
) -> str:
    figure, axes = plt.subplots(figsize=(7, 4), layout="constrained")
    gains, costs = [], []
    for name, (rebuild, own) in results.items():
        each = [took for took, _ in own.values()]
        axes.loglog(list(own), each, marker=".", label=name.replace("`", ""))
        gains.append([name, seconds(each[0]), *(times(each[0] / took) for took in each[1:])])
        cells = (
            f"**{seconds(took)}**" if took > rebuild else seconds(took) for _, took in own.values()
        )
        costs.append([name, seconds(rebuild), *cells])
    axes.set(xlabel="updates in a batch", ylabel="seconds for each update")
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")
    figure.savefig(setup.plots / PLOT, dpi=90)
    sizes = list(map(number, own))
    return f"""### Batches

How much cheaper an update is in a batch, with the flush. Aksu reports up to 1,000× for one k and
100× for several.

{table(" | ".join(["View", "Alone", *sizes[1:]]), gains)}
![The cost of an update against the size of its batch]({PLOT})

The maintenance of one batch beside a rebuild, both without storing, and in bold where the rebuild
is cheaper. Maintenance is forced here; left to itself, a batch rebuilds once it changes
{REBUILD_SHARE:.0%} of the edges, and no sooner because a rebuild must then store every rank.

{table(" | ".join(["View", "Rebuild", *sizes]), costs)}"""
