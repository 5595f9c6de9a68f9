"""Levels by their definitions, for each kind of view. `Model.project` gives the graphs."""

from fractions import Fraction

import networkx as nx


def levels_of(graph, k="all"):
    """`k` is a ladder in the weight's own terms, or each side's k."""
    unit = Fraction(str(graph.graph.get("unit") or 1))
    if isinstance(k, dict):
        need = {v: k[side] for v, side in graph.graph["sides"].items() if side in k}
        core = _pruned(graph, set(need), lambda v, total: total * unit >= Fraction(str(need[v])))
        return {v: need[v] if v in core else 0 for v in graph}
    if graph.graph.get("kind") == "truss":
        found = trussness_of(graph)
        cores = {v: max((found[frozenset((v, w))] for w in graph[v]), default=0) for v in graph}
    elif "takes" in graph.graph:
        cores = {v: shown(units * unit) for v, units in _peeled(graph).items()}
    else:
        cores = nx.core_number(graph)
    return {v: rounded_down(core, k) for v, core in cores.items()}


def rounded_down(level, k):
    if k == "all":
        return level
    return max((rung for rung in (k if isinstance(k, list) else [k]) if rung <= level), default=0)


def shown(fraction):
    return int(fraction) if fraction.denominator == 1 else float(fraction)


def takes(graph, v, w):
    """The units that v has from its neighbour w."""
    return graph.graph["takes"][v, w] if "takes" in graph.graph else 1


def trussness_of(graph):
    found, k = {}, 2
    while (graph := nx.k_truss(graph, k)).number_of_edges():
        found |= dict.fromkeys(map(frozenset, graph.edges), k)
        k += 1
    return found


def core_of(graph, level, k):
    """The k-core, or the k-truss, with the members that `level` gives it."""
    core = nx.Graph(graph.subgraph(v for v in graph if level[v] >= k))
    if graph.graph.get("kind") == "truss":
        core.remove_edges_from(tuple(edge) for edge, own in trussness_of(graph).items() if own < k)
    return core


def sizes_of(levels, ladder, is_weighted=False):
    rungs = sorted({*ladder.values()}) if isinstance(ladder, dict) else ladder
    if ladder == "all":
        rungs = sorted({*levels} - {0}) if is_weighted else range(1, max(levels, default=0) + 1)
    return {rung: sum(own >= rung for own in levels) for rung in rungs}


def _total(graph, v, alive):
    return sum(takes(graph, v, w) for w in graph[v] if w in alive)


def _pruned(graph, alive, is_enough):
    while short := {v for v in alive if not is_enough(v, _total(graph, v, alive))}:
        alive = alive - short
    return alive


def _peeled(graph):
    """Those that are left all hold the least total among them; then prune to above it."""
    level, alive = {}, set(graph)
    while alive:
        k = min(_total(graph, v, alive) for v in alive)
        level |= dict.fromkeys(alive, k)
        alive = _pruned(graph, alive, lambda v, total, k=k: total > k)
    return level
