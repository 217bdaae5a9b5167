"""The tables of cumulative hazards, far into a distribution's early tail."""

import numpy as np
import pytest
from scipy import stats

import rarely
from helpers import assert_agrees, one_component
from rarely.engine.laws import lengths_at, new_laws
from rarely.model.distributions import shape_of

LIFETIMES = {
    "lognormal": {"distribution": "lognormal", "mu": 10, "sigma": 0.5},
    "erlang": {"distribution": "erlang", "shape": 3, "mean": 1e4},
    "inverse Gaussian": stats.invgauss(0.3, scale=1e4),
    "mixture": stats.Mixture([stats.exp(stats.Normal(mu=mu, sigma=0.5)) for mu in (9, 11)]),
}


@pytest.mark.parametrize("name", LIFETIMES)
def test_the_earliest_failures_keep_their_chance(name):
    model = one_component(lifetime=LIFETIMES[name])
    lifetime, loads = model.components["unit"].lifetime, np.geomspace(1e-100, 1e-3, 300)
    ages = lengths_at(new_laws([lifetime], "hour"), loads)[0]
    assert shape_of(lifetime, "hour").frozen.cdf(ages) / -np.expm1(-loads) == pytest.approx(1, 1e-4)


def test_a_short_mission_of_new_units_with_lognormal_lives():
    model = one_component(count=2, lifetime=LIFETIMES["lognormal"])
    truth = stats.lognorm(0.5, scale=np.exp(10)).cdf(100) ** 2
    assert truth < 1e-50
    assert_agrees(rarely.estimate(model, rarely.Unreliability(100), rng=1), truth, 0.006)
