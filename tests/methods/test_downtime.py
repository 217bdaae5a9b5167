"""The chance that the downtime exceeds a share of the horizon."""

import random
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import rarely
from helpers import assert_agrees, assert_encloses, part, system, three_units
from random_models import random_model, with_erlang_times
from rarely import DowntimeExceeds
from trial import run_trial


def one_unit(failure, repair, time, fraction):
    """The downtime is exceeded if fewer repairs fit into it than failures into the uptime."""
    counts = np.arange(5000)
    repairs = stats.poisson.pmf(counts, repair * time * fraction)
    return float(repairs @ stats.poisson.sf(counts, failure * time * (1 - fraction)))


CASES = [(1e-9, 1, 5, 0.3), (0.01, 1, 1000, 0.01), (0.01, 1, 1e5, 0.012), (1e-5, 2, 100, 0.5)]
CASES += [(0.1, 1, 300, 0.25), (0.01, 1, 3000, 0.03)]  # Far more outages than usual.


@pytest.mark.mostly_slow(quick=range(5))
@pytest.mark.parametrize("case", CASES)
def test_one_unit_against_its_formula(case):
    model, measure, truth = system(a=part(*case[:2])), DowntimeExceeds(*case[2:]), one_unit(*case)
    assert_encloses(rarely.exact(model, measure), truth, truth_rtol=1e-11)
    assert_agrees(rarely.estimate(model, measure, rng=1), truth)


@pytest.mark.parametrize("seed", range(6))
def test_its_integral_over_the_fraction_is_the_interval_unavailability(seed):
    model, (nodes, weights) = random_model(seed, most_units=4), np.polynomial.legendre.leggauss(24)
    chances = [rarely.exact(model, DowntimeExceeds(3, (1 + node) / 2)).value for node in nodes]
    mean = rarely.exact(model, rarely.IntervalUnavailability(3)).value
    assert weights @ chances / 2 == pytest.approx(mean, rel=1e-8, abs=0)


@pytest.mark.parametrize(
    ("name", "time", "fraction"),
    [
        ("computing", 100, 0.01),
        ("server-room", 8760, 0.005),
        ("erasure-17-3", 8760, 0.5),
        ("satellite", 50_000, 0.9),
    ],
)
@pytest.mark.mostly_slow(every=2)
def test_auto_on_rare_systems(name, time, fraction):
    model, measure = rarely.example(name), DowntimeExceeds(time, fraction)
    estimate = rarely.estimate(model, measure, rng=1)
    assert estimate.converged
    assert_agrees(estimate, rarely.exact(model, measure, rtol=1e-5).value)


def erlang_repairs(seed):
    rng, plain = random.Random(seed), random_model(seed, most_units=4, rarity=(1, 4), repaired=1)
    model = with_erlang_times(plain, seed)
    parts = {
        name: replace(own, lifetime=plain.components[name].lifetime)
        for name, own in model.components.items()
    }
    horizon = 10 ** rng.uniform(1.5, 3)
    return replace(model, components=parts), DowntimeExceeds(horizon, rng.uniform(1, 12) / horizon)


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, 30, 10))
def test_random_models_with_erlang_repairs(first):
    limits = {"question": erlang_repairs, "rtol": 0.05, "max_events": 2e6, "max_seconds": None}
    trials = list(filter(None, (run_trial(seed, **limits) for seed in range(first, first + 10))))
    assert [trial.text for trial in trials if trial.is_silent_miss] == []
    assert sum(trial.converged for trial in trials) >= len(trials) / 2 > 1


def test_a_truncated_chain_still_encloses_the_value():
    model, measure = rarely.example("computing"), DowntimeExceeds(20, 0.1)
    rough, precise = (rarely.exact(model, measure, rtol=rtol) for rtol in (1e-3, 1e-7))
    assert (rough.route, rough.states < precise.states) == ("truncated chain", True)
    assert_encloses(rough, precise.value, 1e-3, 1e-7)


@pytest.mark.parametrize("call", [rarely.exact, rarely.estimate])
def test_the_ends_of_the_range(call):
    model, options = three_units(), {"rng": 1} if call is rarely.estimate else {}
    any_downtime = call(model, DowntimeExceeds(1e7, 0), **options).value
    assert any_downtime == call(model, rarely.Unreliability(1e7), **options).value
    assert (
        call(model, DowntimeExceeds(10, 1)).value == call(model, DowntimeExceeds(0, 0.5)).value == 0
    )


@pytest.mark.slow
def test_a_transform_that_cannot_be_inverted_says_so():
    estimate = rarely.estimate(system(a=part(0.1, 1)), DowntimeExceeds(1e7, 0.091), max_events=2000)
    assert not estimate.converged
    assert "numerical error" in estimate.warnings[0]


def test_refusals():
    with pytest.raises(rarely.ModelError, match="fraction: must be between 0 and 1"):
        DowntimeExceeds(10, 5)
    with pytest.raises(rarely.ModelError, match=r"too many steps.*use estimate"):
        rarely.exact(three_units(), DowntimeExceeds(1e10, 0.01))
