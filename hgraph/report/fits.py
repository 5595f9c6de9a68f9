"""Fitting the models to the degrees from 1 up, by least squares and by maximum likelihood.

A model gives each whole degree a probability in proportion to its density there.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.special import xlogy

from coprocessor_workers.arrays import Array
from hgraph.report.models import MODELS, Model
from hgraph.report.subject import Json

# Sums over all degrees run over cells: single degrees at first, then runs that are 2% wide.
BOUNDS = np.unique(np.r_[1:256, np.geomspace(256, 2**31, 800).round()])
WIDTHS = np.diff(BOUNDS)
CENTRES = BOUNDS[:-1] + (WIDTHS - 1) / 2

STOPS = {"ftol": 1e-7, "gtol": 1e-10, "max_nfev": 300}  # a search that takes longer has failed
TIE = 1e-6  # scores that are closer share a rank: the page shows six decimals
NEAR = 0.01  # on the scale of the search: this close to a limit is at it


class FitError(Exception):
    """The message completes "The fit failed: ..."."""


class Sample(NamedTuple):
    degrees: Array  # distinct, from 1 up
    counts: Array

    @property
    def shares(self) -> Array:
        return self.counts / self.counts.sum()

    def cells(self) -> Array:
        """The share of the vertices in each cell."""
        return np.bincount(BOUNDS.searchsorted(self.degrees, "right") - 1, self.shares, len(WIDTHS))


def fit_all(sample: Sample) -> list[Json]:
    """The six fits, by falling score; those that failed come last."""
    fits = [{"model": name, **_fit(model, sample)} for name, model in MODELS.items()]
    fits.sort(key=lambda fit: np.inf if fit["failure"] else -round(fit["score"], 8))
    done = [fit for fit in fits if not fit["failure"]]
    for fit in done:
        rank = 1 + sum(other["score"] >= fit["score"] + TIE for other in done)
        fit.update(rank=rank, delta_aic=fit["aic"] - min(other["aic"] for other in done))
    return fits


def log_probability(model: Model, values: Sequence[float], degrees: Array) -> Array:
    return model.log_density(degrees, *values) - _log_total(model.log_density(CENTRES, *values))


def cell_probabilities(model: Model, values: Sequence[float]) -> Array:
    return np.exp(_log_cells(model, values))


def _log_total(log_densities: Array) -> float:
    peak = log_densities.max()
    return peak + np.log(WIDTHS @ np.exp(log_densities - peak))


def _log_cells(model: Model, values: Sequence[float]) -> Array:
    log_densities = model.log_density(CENTRES, *values)
    return log_densities - _log_total(log_densities) + np.log(WIDTHS)


def _fit(model: Model, sample: Sample) -> Json:
    try:
        with np.errstate(all="ignore"):
            return _fit_both_ways(model, sample)
    except FitError as error:
        keys = ("rank", "score", "least_squares", "log_likelihood", "aic", "delta_aic")
        return {"failure": str(error), **dict.fromkeys((*keys, "maximum_likelihood"))}


def _fit_both_ways(model: Model, sample: Sample) -> Json:
    free = len(model.parameters)
    if len(sample.degrees) <= free:
        raise FitError(f"it needs at least {free + 1} different degrees")
    shares, cells, logs = sample.shares, sample.cells(), np.log(sample.degrees)
    mean = float(shares @ logs)
    starts = model.starts(mean, float(np.sqrt(shares @ (logs - mean) ** 2)))

    def differences(log_cells: Array) -> Array:
        return (np.exp(log_cells) - cells) / np.sqrt(WIDTHS * (shares @ shares))

    def deviances(log_cells: Array) -> Array:
        """Their sum of squares is least where the likelihood is greatest."""
        excess = np.exp(log_cells) - cells
        deviance = xlogy(cells, cells) - cells * log_cells + excess
        return np.sign(excess) * np.sqrt(np.maximum(deviance, 0))

    likeliest = _search(model, deviances, starts)
    closest = _search(model, differences, [*starts, likeliest])
    log_likelihood = float(sample.counts @ log_probability(model, likeliest, sample.degrees))
    return {
        "failure": None,
        "rank": None,
        "score": _score(model, closest, sample),
        "least_squares": _estimate(model, closest),
        "log_likelihood": log_likelihood,
        "aic": 2 * free - 2 * log_likelihood,
        "delta_aic": None,
        "maximum_likelihood": _estimate(model, likeliest),
    }


def _score(model: Model, values: Sequence[float], sample: Sample) -> float:
    """1 - RSS / Σy², where y is the share of each degree, those that nobody has included."""
    shares = sample.shares
    cross = shares @ np.exp(log_probability(model, values, sample.degrees))
    squares = (cell_probabilities(model, values) ** 2 / WIDTHS).sum()
    return min(1.0, float((2 * cross - squares) / (shares @ shares)))


def _scaled(model: Model, values: Sequence[float]) -> Array:
    pairs = zip(model.parameters, values, strict=True)
    return np.array([np.log(value) if each.low > 0 else value for each, value in pairs], float)


def _unscaled(model: Model, point: Array) -> tuple[float, ...]:
    logarithmic = [each.low > 0 for each in model.parameters]
    return tuple(np.where(logarithmic, np.exp(point), point).tolist())


def _limits(model: Model) -> Array:
    _, low, high, _ = zip(*model.parameters, strict=True)
    return np.array([_scaled(model, low), _scaled(model, high)])


def _search(
    model: Model, residuals: Callable[[Array], Array], starts: Sequence[Sequence[float]]
) -> tuple[float, ...]:
    """The parameters with the least sum of squared residuals, from the best of the starts."""
    free = np.ones(len(model.parameters), bool)
    found = [_descend(model, residuals, _scaled(model, start), free) for start in starts]
    cost, point = min(found, key=lambda each: each[0])
    if not np.isfinite(cost):
        raise FitError("the search did not converge")
    # A Pareto tail that the data lacks fades so slowly that the search stops anywhere on the way.
    for at, each in enumerate(model.parameters):
        if each.fades:
            others = free & (np.arange(len(free)) != at)
            without = _descend(model, residuals, np.where(others, point, np.inf), others)
            if without[0] <= cost * (1 + 1e-6):
                (cost, point), free = without, others
    return _unscaled(model, point)


def _descend(
    model: Model, residuals: Callable[[Array], Array], start: Array, free: Array
) -> tuple[float, Array]:
    """Move the `free` parameters to a local minimum. Its cost is infinite if none was reached."""
    limits = _limits(model)
    point = np.clip(start, limits[0] + 1e-9, limits[1] - 1e-9)

    def at(moved: Array) -> Array:
        point[free] = moved
        return residuals(_log_cells(model, _unscaled(model, point)))

    try:
        result = least_squares(at, point[free], bounds=limits[:, free], **STOPS)
    except ValueError:  # the residuals are not finite here
        return np.inf, point
    point[free] = result.x
    return result.cost if result.success else np.inf, point


def _estimate(model: Model, values: Sequence[float]) -> Json:
    names = [each.name for each in model.parameters]
    margins = np.abs(_limits(model) - _scaled(model, values)).min(axis=0)
    return {
        "parameters": dict(zip(names, values, strict=True)),
        "at_limit": [name for name, margin in zip(names, margins, strict=True) if margin < NEAR],
    }
