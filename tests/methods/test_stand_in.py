"""The MTTF of a busy fleet in series with a part that wears out."""

import numpy as np
import pytest
from scipy import integrate, stats

import rarely
from helpers import assert_agrees, part
from rarely.structure.independence import parts_in_series

STRIPE = {"count": 10, "needed": 8, "lifetime": {"mean": 1e5}, "repair": {"mean": 100}}
MTTF = rarely.MTTF()


@pytest.mark.parametrize("repair", [None, {"mean": 24}])
@pytest.mark.parametrize("shape", [0.7, 3])
def test_a_fleet_beside_a_frame_that_ages(shape, repair):
    life = stats.weibull_min(shape, scale=2e6)
    rate = 100 / rarely.exact(rarely.Model(components={"disk": STRIPE}), MTTF).value
    truth = integrate.quad(lambda t: life.sf(t) * np.exp(-rate * t), 0, 1e8, points=[1e6, 1e7])[0]
    assert truth < 0.8 * life.mean()  # Both matter.
    parts = {"disk": {**STRIPE, "copies": 100}, "frame": {"lifetime": life, "repair": repair}}
    estimate = rarely.estimate(rarely.Model(components=parts), MTTF, rng=1, max_events=5e6)
    assert estimate.converged
    assert_agrees(estimate, truth, 0.006)


def test_a_redundant_pair_that_ages_beside_a_steady_part():
    pair = {"count": 2, "lifetime": {"distribution": "erlang", "shape": 3, "mean": 3e4}}
    parts = {"pair": {**pair, "repair": {"mean": 500}}, "quick": part(1e-2, 200, count=2)}
    model = rarely.Model(components=parts)
    estimate = rarely.estimate(model, MTTF, rng=1, rtol=0.02, max_events=1e7)
    assert estimate.converged
    assert_agrees(estimate, rarely.exact(model, MTTF).value, 0.011)


def test_a_part_that_may_never_fail_beside_a_steady_one():
    parts = {name: {"lifetime": {"mean": 1e6}} for name in "ab"}
    parts["quick"] = part(1e-2, 200, count=2)
    model = rarely.Model(components=parts, down="in_order(a, b) or quick")
    estimate = rarely.estimate(model, MTTF, rng=1, rtol=0.02, max_events=1e7)
    assert estimate.converged
    assert_agrees(estimate, rarely.exact(model, MTTF).value, 0.011)


@pytest.mark.parametrize(("size", "count"), [(1, 1), (2, 2)])
def test_a_crew_that_goes_by_risk_ties_the_parts_only_if_it_has_to_choose(size, count):
    parts = {"a": part(1e-3, 1, count=2, crew="shop"), "b": part(1e-3, 1, count=2)}
    model = rarely.Model(components=parts, crews={"shop": {"size": size, "discipline": "risk"}})
    assert len(parts_in_series(model, 8)) == count
