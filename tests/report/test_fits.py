from functools import cache

import numpy as np
import pytest
from scipy import integrate, stats

from hgraph.report import fits
from hgraph.report.fits import Sample, fit_all, log_probability
from hgraph.report.models import MODELS

SIZE = 400_000


def draw_cutoff(rng, gamma, rate):
    degrees = rng.zipf(gamma, SIZE)
    return degrees[rng.random(SIZE) < np.exp(-rate * degrees)]


def draw_log_normal(rng, mu, sigma):
    degrees = np.arange(1, 10_000)
    weights = stats.lognorm.pdf(degrees, sigma, scale=np.exp(mu))
    return rng.choice(degrees, SIZE, p=weights / weights.sum())


def draw_pareto(rng, alpha, beta, nu, tau):
    logs = rng.normal(nu, tau, SIZE) + rng.exponential(1 / alpha, SIZE)
    return np.exp(logs - rng.exponential(1 / beta, SIZE)).round()


# No sample is drawn through the densities under test.
KNOWN = {
    "power_law": ((2.3,), lambda rng, gamma: rng.zipf(gamma, SIZE)),
    "cutoff": ((1.4, 0.03), draw_cutoff),
    "exponential": ((0.12,), lambda rng, rate: rng.geometric(1 - np.exp(-rate), SIZE)),
    "log_normal": ((2.8, 0.7), draw_log_normal),
    "pareto_log_normal": ((1.8, 3.6, 0.5), lambda rng, *rest: draw_pareto(rng, np.inf, *rest)),
    "double_pareto_log_normal": ((2.0, 1.7, 3.5, 0.4), draw_pareto),
}


def sample_of(degrees):
    degrees = np.asarray(degrees, np.int64)
    return Sample(*np.unique(degrees[degrees > 0], return_counts=True))


@cache
def fitted(name):
    truth, draw = KNOWN[name]
    sample = sample_of(draw(np.random.default_rng(8), *truth))
    return sample, {fit["model"]: fit for fit in fit_all(sample)}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("way", ["least_squares", "maximum_likelihood"])
def test_known_parameters_are_recovered(name, way):
    estimate = fitted(name)[1][name][way]
    assert list(estimate["parameters"].values()) == pytest.approx(KNOWN[name][0], rel=0.05)
    assert not estimate["at_limit"]


@pytest.mark.parametrize("name", MODELS)
def test_the_true_model_scores_well_both_ways(name):
    ranked = fitted(name)[1]
    assert ranked[name]["score"] > 0.999
    assert ranked[name]["delta_aic"] < 4  # a model that contains it may win by chance
    scores = np.array([fit["score"] for fit in ranked.values()])
    assert [fit["rank"] for fit in ranked.values()] == [1 + sum(scores > s + 1e-6) for s in scores]
    assert (np.diff([fit["score"] for fit in ranked.values()]) < 1e-8).all()


@pytest.mark.parametrize(
    ("name", "values"),
    [
        *((name, truth) for name, (truth, _) in KNOWN.items()),
        ("power_law", (1.3,)),
        ("cutoff", (-6, 0.5)),
        ("cutoff", (1, 1e-6)),
        ("cutoff", (4, 1e-9)),
        ("log_normal", (-1, 2)),
        ("pareto_log_normal", (50, 1, 1.5)),
        ("double_pareto_log_normal", (0.5, 50, 1, 2)),
    ],
)
def test_each_density_integrates_to_one(name, values):
    def over_logs(t):
        return np.exp(t + MODELS[name].log_density(np.exp(t), *values))

    low = 0 if name in ("power_law", "cutoff") else -40
    total, _ = integrate.quad(over_logs, low, 100, points=range(1, 20, 2), limit=200)
    assert total == pytest.approx(1, abs=1e-7)


def test_likelihoods_match_scipy():
    sample, ranked = fitted("power_law")
    gamma = ranked["power_law"]["maximum_likelihood"]["parameters"]["gamma"]
    expected = sample.counts @ stats.zipf.logpmf(sample.degrees, gamma)
    assert ranked["power_law"]["log_likelihood"] == pytest.approx(expected, abs=0.1)
    assert ranked["power_law"]["aic"] == pytest.approx(2 - 2 * expected, abs=0.2)


@pytest.mark.parametrize("name", MODELS)
def test_the_score_is_one_less_the_share_of_squares_left(name):
    sample, ranked = fitted("double_pareto_log_normal")
    shares = np.bincount(sample.degrees, sample.shares, 10**6)[1:]
    values = list(ranked[name]["least_squares"]["parameters"].values())
    model = np.exp(log_probability(MODELS[name], values, np.arange(1, len(shares) + 1)))
    expected = 1 - ((shares - model) ** 2).sum() / (shares**2).sum()
    assert ranked[name]["score"] == pytest.approx(expected, abs=1e-5)


def test_a_tail_that_is_not_there_is_marked_as_at_its_limit():
    # Skewed to the right in ln(degree), where the Pareto log-normal can only skew to the left.
    sample = sample_of(draw_pareto(np.random.default_rng(1), 2, np.inf, 1, 1)[:5000])
    fit = next(fit for fit in fit_all(sample) if fit["model"] == "pareto_log_normal")
    assert fit["least_squares"]["at_limit"] == fit["maximum_likelihood"]["at_limit"] == ["beta"]


def test_too_few_degrees_fail_and_come_last():
    found = fit_all(sample_of([1, 1, 1, 2, 2, 3]))
    assert [fit["rank"] for fit in found] == [1, 2, 3, 4, None, None]
    assert found[4]["failure"] == "it needs at least 4 different degrees"
    assert len({frozenset(fit) for fit in found}) == 1


def test_a_search_that_does_not_converge_says_so(monkeypatch):
    sample = fitted("log_normal")[0]
    monkeypatch.setitem(fits.STOPS, "max_nfev", 1)
    assert {fit["failure"] for fit in fit_all(sample)} == {"the search did not converge"}
