"""Subjects whose cores and triangles come from networkx."""

import networkx as nx
import numpy as np
import pyarrow as pa

from coprocessor_workers.arrays import Adjacency, offsets_of
from hgraph.report import Subject

HOSTILE = [
    "<script>document.title='run'</script>",
    '"><img src=/image onerror=document.title=1>',
    "</title></text></svg></table><h1>out",
    r"$\frac{1}{$ $x^$",
    "&lt;b&gt; & {0} %s <!--",
    "  two  spaces ",
    "שלום 中文 🙂",
]


def subject(graph, label="whole graph"):
    ids = list(graph)
    index = {vertex: at for at, vertex in enumerate(ids)}
    lists = [sorted(index[other] for other in graph[vertex]) for vertex in ids]
    adjacency = Adjacency(
        offsets_of(np.array([len(each) for each in lists], np.int64)),
        np.array([other for each in lists for other in each], np.int32),
    )
    cores, triangles = nx.core_number(graph), nx.triangles(graph)
    return Subject(
        label,
        pa.array(ids, None if ids else pa.int64()),
        adjacency,
        np.array([cores[vertex] for vertex in ids], np.int32),
        np.array([triangles[vertex] for vertex in ids], np.int64),
        lambda indexes: [graph.nodes[ids[at]] for at in indexes],
    )


def hostile_subjects():
    """Each text is an id, an attribute's value and a label; most are attributes' names too."""
    graph = nx.complete_graph(HOSTILE)
    for text in HOSTILE:
        graph.nodes[text].update(dict.fromkeys(HOSTILE[:6], text))
    others = [nx.powerlaw_cluster_graph(size, 3, 0.5, seed=size) for size in (100, 200, 400)]
    return [subject(each, text) for each, text in zip([graph, *others], HOSTILE, strict=False)]
