"""Six models of a degree distribution, as the logarithms of densities that integrate to 1."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, logsumexp

from coprocessor_workers.arrays import Array


class Parameter(NamedTuple):
    """A positive `low` says that it is searched for on a logarithmic scale."""

    name: str
    low: float
    high: float
    fades: bool = False  # at `high` it has next to no effect


class Model(NamedTuple):
    title: str
    parameters: tuple[Parameter, ...]
    log_density: Callable[..., Array]  # of x, then the parameters
    starts: Callable[[float, float], list[tuple[float, ...]]]  # from ln(degree)'s mean and spread


def power_law(x: Array, gamma: float) -> Array:
    """On x ≥ 1."""
    return np.log(gamma - 1) - gamma * np.log(x)


# Gauss-Legendre nodes on [0, 1]: scipy's incomplete gamma function is undefined for gamma > 1.
_NODES, _WEIGHTS = (np.array(np.polynomial.legendre.leggauss(96)) + np.array([[1], [0]])) / 2


def cutoff(x: Array, gamma: float, rate: float) -> Array:
    """On x ≥ 1. The normaliser is integrated over ln x, as far as anything is left of it."""
    end = np.log1p(100 / rate)
    terms = (1 - gamma) * end * _NODES - rate * np.exp(end * _NODES)
    return -gamma * np.log(x) - rate * x - logsumexp(terms + np.log(end * _WEIGHTS))


def exponential(x: Array, rate: float) -> Array:
    return np.log(rate) - rate * x


def log_normal(x: Array, mu: float, sigma: float) -> Array:
    return -np.log(x * sigma * np.sqrt(2 * np.pi)) - ((np.log(x) - mu) / sigma) ** 2 / 2


def _pareto_side(x: Array, rate: float, z: Array, tau: float) -> Array:
    """Of x, where ln x is a normal with an exponential added, `z` past the normal's mean."""
    return np.log(rate / x) - rate * z + (rate * tau) ** 2 / 2 + log_ndtr(z / tau - rate * tau)


def pareto_log_normal(x: Array, beta: float, nu: float, tau: float) -> Array:
    """ln x is a normal (nu, tau) less an exponential of rate beta."""
    return _pareto_side(x, beta, nu - np.log(x), tau)


def double_pareto_log_normal(x: Array, alpha: float, beta: float, nu: float, tau: float) -> Array:
    """The same, plus an exponential of rate alpha. Aksu's table 3.2 misprints one nu as tau."""
    upper = np.log(beta) + _pareto_side(x, alpha, np.log(x) - nu, tau)
    lower = np.log(alpha) + pareto_log_normal(x, beta, nu, tau)
    return np.logaddexp(upper, lower) - np.log(alpha + beta)


_ALPHA, _BETA = Parameter("alpha", 0.05, 50, fades=True), Parameter("beta", 0.05, 50, fades=True)
_NU, _TAU = Parameter("nu", -20, 20), Parameter("tau", 0.02, 10)

MODELS = {
    "power_law": Model(
        "Power law", (Parameter("gamma", 1.001, 20),), power_law, lambda mean, spread: [(2,)]
    ),
    "cutoff": Model(
        "Power law with cut-off",
        (Parameter("gamma", -20, 20), Parameter("lambda", 1e-9, 20)),
        cutoff,
        lambda mean, spread: [(1.5, 0.01), (1 - spread**-2, np.exp(-mean) / spread**2)],
    ),
    "exponential": Model(
        "Exponential",
        (Parameter("lambda", 1e-9, 20),),
        exponential,
        lambda mean, spread: [(np.exp(-mean),)],
    ),
    "log_normal": Model(
        "Log-normal",
        (Parameter("mu", -20, 20), Parameter("sigma", 0.02, 10)),
        log_normal,
        lambda mean, spread: [(mean, spread)],
    ),
    "pareto_log_normal": Model(
        "Pareto log-normal",
        (_BETA, _NU, _TAU),
        pareto_log_normal,
        lambda mean, spread: [(1 / spread, mean + spread, spread / 2)],
    ),
    "double_pareto_log_normal": Model(
        "Double Pareto log-normal",
        (_ALPHA, _BETA, _NU, _TAU),
        double_pareto_log_normal,
        lambda mean, spread: [
            (2 / spread, 1 / spread, mean + spread / 2, spread / 2),
            (1 / spread, 10, mean - spread, spread / 4),
            (50, 50, mean, spread),
        ],
    ),
}
