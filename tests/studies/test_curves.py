import numpy as np
import pytest
from matplotlib.figure import Figure

import rarely
from helpers import assert_agrees, part, system, three_units
from rarely.run import horizons
from rarely.sampling.combining import Trial

TIMES = np.geomspace(0.5, 5000, 40)


@pytest.mark.parametrize("kind", horizons.SHARING)
@pytest.mark.parametrize("name", ["computing", "server-room"])
@pytest.mark.mostly_slow(every=3)
def test_many_horizons_share_a_run_and_agree_with_exact(name, kind):
    model = rarely.example(name)
    curve = rarely.curve(model, kind, TIMES, rng=1)
    assert [point.x for point in curve] == list(TIMES)
    assert len({point.estimate.seed for point in curve}) <= 6
    for point in curve.points[::4]:
        assert point.estimate.measure == kind(point.x)
        assert_agrees(point.estimate, rarely.exact(model, kind(point.x), rtol=1e-5).value, 0.0052)


def test_a_point_of_a_shared_run_can_be_saved_and_repeated(tmp_path):
    times = [0, "1 day", "2 days", 72, 72, "1 week"]
    curve = rarely.curve(three_units(), rarely.Unreliability, times, rng=1)
    assert curve[0].estimate.value == 0
    assert curve[1].estimate.seed == curve[5].estimate.seed
    curve[1].estimate.save(tmp_path / "point.json")
    assert rarely.load_result(tmp_path / "point.json").repeat().value == curve[1].estimate.value


def test_short_horizons_are_run_again_if_their_own_trial_objects(monkeypatch):
    monkeypatch.setattr(horizons, "try_out", lambda sampler: Trial(sampler, 1.0, 0.01, 0.0, 1))
    curve = rarely.curve(three_units(), rarely.Unreliability, [10, 20, 500, 800, 1000], rng=1)
    assert [point.estimate.seed for point in curve] == [1, 2, 5, 5, 5]


def test_named_models_give_a_curve_each():
    models = {name: system(unit=part(rate)) for name, rate in (("old", 1e-3), ("_new", 1e-4))}
    curves = rarely.curve(models, rarely.Unreliability, [1, 10], rng=1)
    assert_agrees(curves["_new"][1].estimate, -np.expm1(-1e-3))
    assert list(curves.to_frame()["model"]) == ["old", "old", "_new", "_new"]
    legend = curves.plot(Figure().subplots()).get_legend()
    assert [own.get_text().strip() for own in legend.get_texts()] == list(models)


def test_levels_of_risk_are_not_taken_for_times():
    model = three_units()
    curve = rarely.curve(model, rarely.TimeToRisk, [0.001, "1%"], rtol=0.05, rng=1)
    assert curve.parameter == "Risk"
    assert [point.x for point in curve] == [0.001, 0.01]
    assert curve[1].estimate.measure == rarely.TimeToRisk(0.01)


@pytest.mark.parametrize("kind", [rarely.Unreliability, rarely.IntervalUnavailability])
@pytest.mark.parametrize(
    ("life", "longest"), [(1000, 100), (1000, 1e6), (8, 30)], ids=["short", "long", "common"]
)
@pytest.mark.mostly_slow(every=5)
def test_planted_missions_serve_many_horizons(life, longest, kind):
    times = np.geomspace(3, longest, 20)
    unit = rarely.Component(
        count=3,
        needed=1,
        lifetime={"distribution": "erlang", "shape": 2, "mean": life},
        repair={"distribution": "erlang", "shape": 3, "mean": 2},
        crew="crew",
    )
    model = rarely.Model(components={"unit": unit}, crews={"crew": rarely.Crew(size=1)})
    curve = rarely.curve(model, kind, times, rng=1)
    assert len({point.estimate.seed for point in curve}) <= 6
    for point in curve.points[::3]:
        assert_agrees(point.estimate, rarely.exact(model, kind(point.x), rtol=1e-5).value, 0.006)
