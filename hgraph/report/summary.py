"""The figures of a report, as plain data that JSON can hold."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from coprocessor_workers.arrays import Array
from hgraph.errors import InputError
from hgraph.report.fits import Sample, fit_all
from hgraph.report.innermost import innermost_core
from hgraph.report.subject import Json, Subject

STEADY = 5  # vertices of one degree from which their mean clustering counts toward the decay
TREND_MODEL = "pareto_log_normal"


def summarise(subjects: Sequence[Subject], title: str) -> Json:
    """The first subject is the main one, and any others are compared with it."""
    if not subjects:
        raise InputError("a report needs at least one projection")
    projections = [_projection(subject) for subject in subjects]
    summary = {
        "title": title,
        "projections": projections,
        "innermost_core": innermost_core(subjects[0]),
        "comparison": None,
    }
    if len(subjects) > 1:
        summary["comparison"] = {
            "kruskal_wallis": _kruskal_wallis([subject.adjacency.degrees for subject in subjects]),
            "trends": {name: _trend(projections, name) for name in ("beta", "nu", "tau")},
        }
    return _plain(summary)


def _projection(subject: Subject) -> Json:
    degree = subject.adjacency.degrees
    sample = Sample(*np.unique(degree[degree > 0], return_counts=True))
    return {
        "label": subject.label,
        "vertices": len(degree),
        "isolated": len(degree) - sample.counts.sum(),
        "edges": degree.sum() // 2,
        "triangles": subject.triangles.sum(dtype=np.int64) // 3,
        "degrees": {
            "mean": degree.mean() if len(degree) else None,
            "median": np.median(degree) if len(degree) else None,
            "largest": degree.max(initial=0),
            "degree": sample.degrees,
            "vertices": sample.counts,
        },
        "fits": fit_all(sample),
        "clustering": _clustering(degree, subject.triangles),
        "components": _components(subject),
        "cores": _cores(subject.cores),
    }


def _clustering(degree: Array, triangles: Array) -> Json:
    """Of the vertices with two neighbours or more: the others have no pair to be joined."""
    size, degree, triangles = len(degree), degree[degree > 1], triangles[degree > 1]
    pairs = degree * (degree - 1.0) / 2
    degrees, group, counts = np.unique(degree, return_inverse=True, return_counts=True)
    means = np.bincount(group, triangles / pairs) / counts
    steady = (counts >= STEADY) & (means > 0)
    decay = _line(np.log(degrees[steady]), np.log(means[steady]))
    return {
        "average": (triangles / pairs).mean() if len(pairs) else None,
        "average_of_all": (triangles / pairs).sum() / size if size else None,
        "transitivity": triangles.sum(dtype=np.int64) / pairs.sum() if len(pairs) else None,
        "degree": degrees,
        "mean": means,
        "decay": decay
        and {
            "exponent": decay["slope"],
            "factor": np.exp(min(decay["intercept"], 700)),
            "degrees": degrees[steady][[0, -1]],
        },
    }


def _components(subject: Subject) -> Json:
    # Each edge is there in both directions, so this finds them without a transposed copy.
    _, component = connected_components(subject.matrix(), connection="strong")
    sizes, counts = np.unique(np.bincount(component), return_counts=True)
    return {"count": counts.sum(), "largest": sizes.max(initial=0), "size": sizes, "number": counts}


def _cores(cores: Array) -> Json:
    sizes = np.bincount(cores)[::-1].cumsum()[::-1][1:]
    return {"largest": len(sizes), "k": np.arange(1, len(sizes) + 1), "vertices": sizes}


def _line(x: Array, y: Array) -> Json | None:
    """The least-squares line. Two points always have one, so it takes three to say anything."""
    if len(np.unique(x)) < 3:
        return None
    slope = (x - x.mean()) @ (y - y.mean()) / ((x - x.mean()) ** 2).sum()
    return {"slope": slope, "intercept": y.mean() - slope * x.mean()}


def _kruskal_wallis(degrees: Sequence[Array]) -> Json | None:
    """On the vertices that have edges. It needs two such groups, and two different degrees."""
    from scipy.stats import kruskal  # slow to import, and only comparisons need it

    groups = [degree[degree > 0] for degree in degrees if degree.any()]
    if len(groups) < 2 or np.ptp(np.concatenate(groups)) == 0:
        return None
    statistic, p_value = kruskal(*(group.astype(float) for group in groups))
    if statistic <= 0:  # rounding can take equal groups below zero
        statistic, p_value = 0.0, 1.0
    return {
        "statistic": statistic,
        "degrees_of_freedom": len(groups) - 1,
        "p_value": p_value,
        "epsilon_squared": statistic / (sum(map(len, groups)) - 1),
    }


def _trend(projections: Sequence[Json], name: str) -> Json:
    """One least-squares parameter against the number of vertices that have edges."""
    points = []
    for number, projection in enumerate(projections):
        estimate = next(f for f in projection["fits"] if f["model"] == TREND_MODEL)["least_squares"]
        if estimate:
            points.append(
                {
                    "projection": number,
                    "size": projection["vertices"] - projection["isolated"],
                    "value": estimate["parameters"][name],
                    "at_limit": name in estimate["at_limit"],
                }
            )
    free = [point for point in points if not point["at_limit"]]
    sizes, values = (np.array([point[key] for point in free]) for key in ("size", "value"))
    return {"points": points, "line": _line(np.log(sizes), values)}


def _plain(value: Any) -> Any:
    """Only what JSON can hold. An attribute that is anything else, NaN included, becomes text."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {_plain(str(key)): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if value is None or isinstance(value, int) or (isinstance(value, float) and np.isfinite(value)):
        return value
    return str(value).encode(errors="backslashreplace").decode()
