import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import rarely
from rarely.studies.uncertainty import study

Z = stats.norm.ppf(0.95)


def lognormal(median, error_factor):
    return {"distribution": "lognormal", "median": median, "error_factor": error_factor}


def unit_with(life, /, **parameters):
    unit = rarely.Component(lifetime={"mean": life})
    return rarely.Model(parameters=parameters, components={"unit": unit})


def assert_covers(quantity, truth, most_relative_error=0.05):
    """Within twice the 95% interval, which must itself be narrow."""
    assert quantity.relative_error <= most_relative_error
    assert abs(quantity - truth) <= 2 * quantity.half_width + 1e-9 * truth


def test_a_product_of_lognormals():
    model = unit_with("= a * b^2", a=lognormal("1 day", 3), b=lognormal(1, 2))
    found = rarely.uncertainty(model, rarely.MTTF(), target=6, rng=1)
    variances = (math.log(3) / Z) ** 2, (2 * math.log(2) / Z) ** 2
    truth = stats.lognorm(math.sqrt(sum(variances)), scale=24)
    assert_covers(found.mean, truth.mean())
    for level in (0.05, 0.5, 0.95, 0.99):
        assert_covers(found.quantile(level), truth.ppf(level))
    assert_covers(found.chance_of_missing(6), truth.cdf(6))
    assert list(found.shares) == ["b", "a"]
    assert_covers(found.shares["a"], variances[0] / sum(variances))
    assert found.converged
    assert "chance of less than 6 hours" in repr(found)
    assert found.plot(Figure().subplots()).get_xscale() == "log"


@pytest.mark.parametrize(
    ("table", "truth"),
    [
        ({"distribution": "uniform", "low": 1, "high": "1 day"}, stats.uniform(1, 23)),
        ({"distribution": "normal", "mean": 100, "sigma": 5}, stats.norm(100, 5)),
        ({"distribution": "gamma", "shape": 2, "mean": 10}, stats.gamma(2, scale=5)),
        ({"distribution": "beta", "alpha": 2, "beta": 5}, stats.beta(2, 5)),
    ],
)
def test_each_distribution(table, truth):
    found = rarely.uncertainty(unit_with("= x", x=table), rarely.MTTF(), rng=1)
    assert_covers(found.mean, truth.mean())
    assert_covers(found.quantile(0.95), truth.ppf(0.95))


def test_a_distribution_may_depend_on_another_and_a_draw_keeps_its_unit():
    unit = rarely.Component(lifetime={"mean": "= life"})
    inner = rarely.Subsystem(time_unit="day", components={"unit": unit})
    table = {"distribution": "lognormal", "mean": "2 days", "error_factor": 2}
    found = rarely.uncertainty(
        rarely.Model(parameters={"life": table}, subsystems={"inner": inner}), rarely.MTTF(), rng=1
    )
    assert_covers(found.mean, 48)
    nested = unit_with("= life", life=lognormal("= typical", 2), typical=lognormal(10, 2))
    found = rarely.uncertainty(nested, rarely.MTTF(), rng=1)
    assert_covers(found.quantile(0.95), 10 * 2 ** math.sqrt(2))


def test_the_noise_of_simulation_stays_out_of_the_spread(monkeypatch):
    """Each draw is only good to about 10%, and the true spread is a tenth of that."""

    def noisy(model, measure, method, may_solve, options):
        value = rarely.exact(model, measure).value
        value *= np.random.default_rng(options["rng"]).lognormal(sigma=0.05)
        return replace(sample, value=value, std_error=0.05 * value, relative_error=0.1)

    model = unit_with("= life", life=lognormal(100, 1.01))
    sample = rarely.estimate(model, rarely.MTTF(), rng=1)
    monkeypatch.setattr(study, "_answer", noisy)
    found = rarely.uncertainty(model, rarely.MTTF(), rng=1)
    assert found.quantile(0.95) / found.quantile(0.05) < 1.08
    assert_covers(found.quantile(0.95), 101)


def test_a_model_without_an_exact_solution():
    wear = {"distribution": "weibull", "shape": 2, "scale": "= scale"}
    pair = rarely.Component(count=2, lifetime=wear, load_stress=[1.000001])
    model = rarely.Model(parameters={"scale": lognormal(1000, 2)}, components={"pair": pair})
    found = rarely.uncertainty(model, rarely.Unreliability(5), max_events=50_000, rng=1)
    assert isinstance(found.point, rarely.Estimate)
    assert_covers(found.quantile(0.95), math.expm1(-1e-4) ** 2)


def test_a_risk_near_one_needs_no_more_draws():
    parts = {name: rarely.Component(lifetime={"rate": f"= {name}"}) for name in "ab"}
    rates = {name: lognormal(0.2, 4) for name in parts}
    model = rarely.Model(parameters=rates, components=parts)
    found = rarely.uncertainty(model, rarely.Unreliability(1), rng=1)
    sums = np.random.default_rng(0).lognormal(math.log(0.2), math.log(4) / Z, (2, 10**6)).sum(0)
    assert_covers(found.quantile(0.95), -math.expm1(-np.quantile(sums, 0.95)), 0.02)
    assert found.draws == 32


def test_draws_that_make_no_model_are_counted():
    wide = {"distribution": "normal", "mean": 10, "sigma": 7}
    found = rarely.uncertainty(unit_with("= x", x=wide), rarely.MTTF(), rtol=0.5, rng=1)
    assert "draws have no value" in found.warnings[0]
    assert not found.converged
    assert_covers(found.quantile(0.5), stats.truncnorm(-10 / 7, math.inf, 10, 7).median(), 0.5)


def test_a_seed_gives_the_same_digits_on_an_executor():
    model = unit_with("= x", x=lognormal(10, 3))
    with ThreadPoolExecutor(2) as pool:
        here, there = (
            rarely.uncertainty(model, rarely.MTTF(), rng=4, executor=e) for e in (None, pool)
        )
    assert here.to_frame().equals(there.to_frame())


def test_ctrl_c_leaves_the_draws_so_far(monkeypatch):
    calls = iter(range(21))

    def draw(*arguments, real=study._draw):
        if next(calls) == 20:
            raise KeyboardInterrupt
        return real(*arguments)

    monkeypatch.setattr(study, "_draw", draw)
    found = rarely.uncertainty(unit_with("= x", x=lognormal(10, 3)), rarely.MTTF(), rng=1)
    assert (found.draws, found.converged) == (20, False)
    assert_covers(found.quantile(0.95), 30)


def test_a_model_without_uncertainty_is_refused():
    with pytest.raises(rarely.ModelError, match="no uncertain parameter"):
        rarely.uncertainty(unit_with("= x", x=3), rarely.MTTF())
