"""The default on models with events, common causes, sums, negation, order and delays."""

import time
from pathlib import Path

import pytest

import rarely
from helpers import assert_agrees, part, system
from random_models import harsh_wider_question
from rarely import deadline
from rarely.methods.guided import route
from rarely.run import cross_checks
from rarely.run.simulate import new_settings
from rarely.sampling.runner.batches import Summary
from trial import run_trial
from validation.reference import rows_in

ROWS = {(Path(row.model).stem, row.measure.name): row for row in rows_in("features")}
FIRSTS = [[name for name, _ in ROWS].index(name) for name, _ in ROWS]


@pytest.fixture
def planting(monkeypatch):
    """Small Markov chains take the way of large systems."""
    monkeypatch.setattr(route, "steering_by_states", lambda *_: None)
    monkeypatch.setattr(route, "snapshot_sampler", lambda *_: None)


def check(model, measure, truth=None, method="auto", rtol=0.03):
    estimate = rarely.estimate(model, measure, method, rtol=rtol, rng=1)
    assert estimate.converged
    assert_agrees(estimate, truth or rarely.exact(model, measure, rtol=1e-6).value, rtol / 1.5)


def with_events(down, events, **components):
    return rarely.Model(down=down, components=components, events=events)


@pytest.mark.mostly_slow(quick=FIRSTS)
@pytest.mark.parametrize("key", ROWS, ids=" ".join)
def test_reference_values(key):
    check(rarely.load(ROWS[key].model), ROWS[key].measure, ROWS[key].value)


@pytest.mark.parametrize(
    "key",
    [
        ("read-errors", "unreliability"),
        ("coverage", "mtbf"),
        ("alpha-factors", "unavailability"),
        ("changeover", "unreliability"),
        ("split-brain", "mttf"),
        ("launch", "unreliability"),
    ],
    ids=" ".join,
)
def test_reference_values_by_planting(key, planting):
    check(rarely.load(ROWS[key].model), ROWS[key].measure, ROWS[key].value)


@pytest.mark.parametrize(
    "measure", [rarely.Unavailability(), rarely.MTBF(), rarely.PointUnavailability(200)], ids=repr
)
def test_a_delay_that_repairs_hardly_ever_outlast(measure):
    check(system("lasts(mains, 60)", mains=part(1e-3, 0.5)), measure)


@pytest.mark.parametrize("measure", [rarely.Unavailability(), rarely.Unreliability(500)], ids=repr)
@pytest.mark.parametrize(
    "timing",
    [{"every": 24}, {"every": {"mean": 24}}, {"when": "mains"}, {"when": "mains", "after": 6}],
    ids=repr,
)
def test_the_victims_of_each_kind_of_event(timing, measure, planting):
    hit = {"fails": [{"to": "pump", "probability": 1e-4, "each": True}], "probability": 0.5}
    parts = {"mains": part(1e-3, 0.1), "pump": part(1e-7, 0.05, count=2)}
    check(with_events("mains and pump", {"demand": timing | hit}, **parts), measure)


@pytest.mark.parametrize("time", [0, 100])
@pytest.mark.mostly_slow(every=2)
def test_a_common_cause_at_the_start(time, planting):
    pump = rarely.Component(
        count=4, initially_failed=1e-4, lifetime={"rate": 0}, repair={"mean": 90}
    )
    causes = {"pumps": {"members": ["pump"], "alpha": [0.99, 0.009, 0.00099, 0.00001]}}
    model = rarely.Model(components={"pump": pump}, common_causes=causes)
    check(model, rarely.PointUnavailability(time))


@pytest.mark.parametrize(
    "measure", [rarely.Unavailability(), rarely.Unreliability(30), rarely.MTTF()], ids=repr
)
@pytest.mark.mostly_slow(every=3)
def test_crude_simulation_under_a_schedule(measure):
    unit = part(0.05, 1, count=2, found_by="test")
    check(with_events(None, {"test": {"every": 5}}, unit=unit), measure, method="crude")


def test_a_rare_trigger_that_planting_cannot_aim_at_is_warned_of(monkeypatch):
    parts = {name: part(1e-6, 1) for name in ("a", "b", "c")}
    model = with_events("c", {"surge": {"when": "a and b", "after": 1, "fails": ["c"]}}, **parts)
    checked = rarely.estimate(model, rarely.Unavailability(), rtol=0.1, rng=1)
    assert checked.converged
    monkeypatch.setattr(cross_checks, "_EXACT_WORK", 1e-9)  # As if it were too large to solve.
    estimate = rarely.estimate(model, rarely.Unavailability(), rtol=0.1, rng=1)
    assert estimate.value == checked.value
    assert not estimate.converged
    assert "events.surge fails units in a state that may be rare" in estimate.warnings[0]


def test_an_exact_value_that_disagrees_dispels_no_doubt():
    parts = {"a": part(1e-6, 1), "b": part(1e-6, 1), "c": part(1e-15, 1)}
    model = with_events("c", {"surge": {"when": "a and b", "after": 1, "fails": ["c"]}}, **parts)
    measure, settings = rarely.Unavailability(), new_settings("guided", {"rtol": 0.1})
    sampler, truth = rarely.Guided()._prepare(model, measure), rarely.exact(model, measure).value
    inspector = cross_checks.Inspector(model, measure, settings)
    for value, is_doubted in (truth, False), (0.9 * truth, True):
        summary = Summary(value, std_error=0.01 * value, half_width=0.02 * value)
        assert bool(inspector.precautions(sampler, summary)) == is_doubted


def test_a_published_method_names_what_it_cannot_serve_and_what_can():
    model = rarely.load(ROWS["storms", "mttf"].model)
    with pytest.raises(
        rarely.ModelError, match=r"events\.storm\. These do: crude, path-zva, guided"
    ):
        rarely.estimate(model, rarely.MTTF(), "balanced-biasing")


@pytest.mark.parametrize(
    ("name", "method"), [("coverage", "path-zva"), ("two-zones", "balanced-biasing")]
)
def test_published_methods_that_serve_a_feature(name, method):
    row = ROWS[name, "unavailability"]
    check(rarely.load(row.model), row.measure, row.value, method, rtol=0.05)


def test_causes_and_sensitivities():
    """Long-run chances are products here, and the switch is first in 50 of 58 double failures."""
    model, measure = (
        rarely.load(ROWS["changeover", "unavailability"].model),
        rarely.Unavailability(),
    )
    ratio = (50 / 200_050 * 50 / 58) / (8 / 400_008)
    shares = rarely.causes(model, measure, rng=1)
    assert_agrees(shares[frozenset({"switch", "primary"})], ratio / (1 + ratio))
    overhaul = rarely.load(ROWS["overhaul", "unavailability"].model)
    slope = rarely.sensitivity(overhaul, measure, rtol=0.05, rng=1)["events.overhaul.every"]
    assert_agrees(slope, 4 * 2.5, 0.03)  # Four failures, each with a Weibull shape of 2.5.


def test_causes_of_a_sum_of_losses_are_components():
    model = system("failed(a, b) >= 2", a=part(3e-4, 1, count=2), b=part(1e-4, 1, count=2))
    shares = rarely.causes(model, rarely.Unavailability(), rng=1).families
    assert_agrees(shares["{a}"], (9 + 6) / (9 + 12 + 1), 0.02)


def test_the_time_limit_covers_preparing(monkeypatch):
    def endless(*_):
        while True:
            deadline.check()
            time.sleep(0.01)

    monkeypatch.setattr(route, "suits_the_guide", endless)
    estimate = rarely.estimate(system(a=part(1e-3, 1)), rarely.MTTF(), max_seconds=0.1)
    assert not estimate.converged
    assert "while still preparing" in estimate.warnings[0]


@pytest.mark.mostly_slow(quick=[0])
@pytest.mark.parametrize("first", range(0, 120, 12))
def test_harsh_random_questions(first):
    limits = {
        "question": harsh_wider_question,
        "max_events": 1e6,
        "max_seconds": None,
        "rtol": 0.03,
    }
    trials = list(filter(None, (run_trial(seed, **limits) for seed in range(first, first + 12))))
    assert [trial.text for trial in trials if trial.is_silent_miss] == []
    assert sum(trial.converged for trial in trials) >= 4
