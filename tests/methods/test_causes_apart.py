"""Modules at any depth, pile-ups behind long repairs, and the second opinion on the default."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import stats

import rarely
import true_values
from helpers import assert_agrees, one_component, part
from random_causes import general_question
from random_models import harsh_question
from rarely.engine.flatten import flatten
from rarely.methods.guided.method import Guided
from rarely.methods.guided.modules import modules_of
from rarely.methods.guided.planting import formula, long_waits, overlap, questions
from rarely.methods.guided.planting.outline import Outline
from rarely.methods.guided.planting.questions import planting_trial
from rarely.run import cross_checks
from rarely.sampling.combining import try_out
from rarely.sampling.sampler import pilot_work
from rarely.structure.floors import least_risk
from trial import as_large, run_trial
from validation.reference import rows_in

HEAVY = stats.lognorm(1.6, scale=10)
WEAR = {"distribution": "weibull", "shape": 2, "mean": 1e5}


def behind_one_repairer(failure_rate=3e-6, **keys):
    pumps = {"count": 20, "needed": 16, "lifetime": {"rate": failure_rate}, "repair": HEAVY}
    return one_component(crew={"size": 1}, **pumps, **keys)


def test_the_queueing_formula_agrees_with_exact():
    repair = {"distribution": "erlang", "shape": 3, "mean": 6}
    model = one_component(
        crew={"size": 1}, count=5, needed=2, lifetime={"rate": 1e-3}, repair=repair
    )
    downtime, outages = true_values.one_repairer(5, 4, 1e-3, stats.gamma(3, scale=2))
    assert downtime == pytest.approx(rarely.exact(model, rarely.Unavailability()).value, 1e-4)
    assert 1 / outages == pytest.approx(rarely.exact(model, rarely.MTBF()).value, 1e-4)


def test_the_renewal_equation_agrees_with_exact():
    life, repair = ({"distribution": "erlang", "shape": 2, "mean": mean} for mean in (80, 2))
    model = one_component(count=3, needed=2, lifetime=life, repair=repair)
    laws = stats.gamma(2, scale=40), stats.gamma(2, scale=1)
    chances = true_values.independent_units(3, 2, *laws, 100, 2**15)
    truth = rarely.exact(model, rarely.PointUnavailability(100)).value
    assert chances[-1] == pytest.approx(truth, 1e-3)


@pytest.mark.mostly_slow(quick=range(4))
@pytest.mark.parametrize("seed", range(60))
def test_general_questions_get_no_silent_miss(seed):
    trial = run_trial(seed, question=general_question, rtol=0.03, max_events=2e6, max_seconds=None)
    if trial is None:
        pytest.skip("no true value")
    assert not trial.is_silent_miss


def test_a_slow_and_a_quick_module_under_an_and_gate():
    slow = behind_one_repairer()
    quick = part(0.01, 10, count=3, needed=2, copies=40)
    components = {**slow.components, "quick": quick}
    model = replace(slow, components=components, down="unit and atleast(2, quick)")
    alone = rarely.Model(components={"quick": quick}, down="atleast(2, quick)")
    truth = rarely.exact(alone, rarely.Unavailability()).value
    truth *= true_values.one_repairer(20, 5, 3e-6, HEAVY)[0]
    estimate = rarely.estimate(model, rarely.Unavailability(), rtol=0.03, rng=1)
    assert estimate.converged
    assert_agrees(estimate, truth, 0.02)


@pytest.mark.parametrize("measure", [rarely.Unreliability(5000), rarely.PointUnavailability(5000)])
def test_modules_that_appear_in_several_gates(measure):
    parts = {
        "a": {"lifetime": WEAR, "count": 2, "active": 1, "spare_factor": 1},
        "b": {"lifetime": WEAR, "copies": 3},
        "c": {"lifetime": {"mean": 1e6}, "count": 3, "needed": 2},
    }
    model = rarely.Model(
        components=parts, down="(a and b[1]) or (c and atleast(2, b)) or (a and c)"
    )
    assert len(modules_of(model, measure).models) == 3
    assert_agrees(rarely.estimate(model, measure, rng=1), rarely.exact(model, measure).value)


@pytest.mark.mostly_slow(quick=[0])
@pytest.mark.parametrize("down", ["slow and atleast(2, quick)", "atleast(2, slow, quick)", None])
def test_the_time_between_outages_of_modules_on_time_scales_far_apart(down):
    parts = {"slow": part(1e-6, 1e-4, count=2), "quick": part(0.5, 10, count=2, copies=4)}
    model, measure = rarely.Model(components=parts, down=down), rarely.MTBF()
    assert len(modules_of(model, measure).models) == 2
    estimate = rarely.estimate(model, measure, rng=1)
    assert estimate.converged
    assert_agrees(estimate, rarely.exact(model, measure).value)


def test_repaired_modules_under_an_and_gate_do_not_split_for_a_first_failure():
    model = rarely.Model(components={"a": part(1e-3, 1), "b": part(2e-3, 1)}, down="a and b")
    assert modules_of(model, rarely.Unreliability(100)) is None


@pytest.mark.parametrize("discipline", ["fcfs", "risk"])
def test_a_pile_up_at_a_preemptive_crew_does_not_hide_behind_an_easy_cause(discipline):
    parts = {
        "quick": part(0.01, 20, count=3, crew="shop"),
        "slow": part(2e-10, 1e-3, crew="shop"),
        "easy": part(1e-6, 0.2, copies=3, crew="shop"),
    }
    crews = {"shop": {"discipline": discipline, "preemptive": True}}
    model, measure = rarely.Model(components=parts, crews=crews), rarely.Unavailability()
    outline = Outline.of(model, flatten(model, with_clocks=True), None)
    quick = rarely.exact(
        replace(model, crews={"shop": {"preemptive": True}}, down="quick"), measure
    )
    assert 0.5 < math.exp(outline.log_chances[0]) / quick.value < 2
    assert_agrees(rarely.estimate(model, measure, rng=1), rarely.exact(model, measure).value)


def test_a_unit_whose_failure_blocks_its_own_repair():
    parts = {
        "pump": part(4e-6, 60, repair_blocked_when="valve"),
        "valve": part(1e-8, 15, dormant_when="pump"),
        "other": part(1e-9, 1, copies=40, propagation=[{"to": "valve", "probability": 0.1}]),
    }
    model, measure = rarely.Model(components=parts), rarely.PointUnavailability(500)
    assert_agrees(
        rarely.estimate(model, measure, rng=1), rarely.exact(model, measure, rtol=1e-4).value
    )


def test_a_rare_deadlock_that_never_ends_a_cycle_is_warned_of():
    parts = {
        "pump": part(0.005, 4, dormant_when="valves"),
        "valves": part(1e-5, 1, count=4, repair_blocked_when="pump"),
        "tanks": part(1e-8, 10, count=3),
    }
    model, measure = rarely.Model(components=parts, down="tanks"), rarely.CycleFailure()
    estimate, truth = rarely.estimate(model, measure, rng=1), rarely.exact(model, measure).value
    assert estimate.value < truth / 2
    assert "block each other for good" in estimate.warnings[0]


def test_one_pile_up_breaks_several_groups():
    parts = {
        "node": part(1e-4, 5, count=3, needed=2, copies=3, crew="shop"),
        "slow": part(1e-7, 0.002, crew="shop"),
    }
    model = rarely.Model(components=parts, crews={"shop": {}}, down="atleast(2, node)")
    truth = rarely.exact(model, rarely.Unavailability(), rtol=1e-3).value
    outline = Outline.of(model, flatten(model, with_clocks=True), None)
    rough = formula.Formula.of(model, outline.log_chances, {})
    assert math.exp(rough.log_chances[rough.top]) < truth / 100
    for log_wait in outline.piles.log_waits:
        rough.raise_by_common_cause(log_wait, outline.piles.log_chances)
    assert truth / 2 < math.exp(rough.log_chances[rough.top]) < 2 * truth
    assert_agrees(rarely.estimate(model, rarely.Unavailability(), rtol=0.03, rng=1), truth, 0.02)


def held_up_by_victims(kind, padding):
    """Quick units pile up behind slow ones, which seldom fail but as victims."""
    quick = part(1.5e-6, 36, count=4, needed=2, crew="shop")
    spread = [{"to": "slow", "probability": 1e-5, "each": True}]
    if kind == "each other":
        parts = {"slow": part(3e-8, 0.03, copies=2, count=2, crew="shop", propagation=spread)}
    else:
        parts = {"slow": part(1e-15, 0.03, crew="shop"), "surge": part(1e-3, 1, propagation=spread)}
    parts |= {"quick": quick, "idle": part(0, 1, copies=padding)}
    crews = {"shop": {"size": 1 + (kind == "each other")}}
    return rarely.Model(components=parts, crews=crews, down="quick")


@pytest.mark.parametrize("kind", ["each other", "another part"])
def test_a_pile_up_behind_victims_is_found_or_warned_of(kind):
    def estimate(padding):  # The padding is tied to the rest, so that the system stays large.
        model = held_up_by_victims(kind, padding)
        idle = replace(model.components["idle"], crew="shop")
        model = replace(model, components={**model.components, "idle": idle})
        return rarely.estimate(model, rarely.Unavailability(), rtol=0.03, rng=1, max_events=4e6)

    truth = rarely.exact(held_up_by_victims(kind, 1), rarely.Unavailability()).value
    assert_agrees(estimate(40), truth, 0.02)
    assert any("pile up" in own for own in estimate(400).warnings)


@pytest.mark.slow
def test_a_pile_up_that_no_scenario_can_reach_is_warned_of():
    slow = behind_one_repairer()
    quick = part(3e-4, 1, count=3, copies=500, propagation=[{"to": "unit", "probability": 1e-30}])
    model = replace(slow, components={**slow.components, "quick": quick})
    estimate = rarely.estimate(model, rarely.Unavailability(), rng=1, max_events=6e6)
    assert not estimate.converged
    assert any("pile up" in own for own in estimate.warnings)


def test_plain_simulation_keeps_the_warning_of_a_pile_up_that_it_cannot_reach(monkeypatch):
    monkeypatch.setattr(long_waits, "_MOST_EVENTS", 1)
    pumps = behind_one_repairer(failure_rate=1e-5)
    parts = {**pumps.components, "common": part(1e-4, 1, crew=pumps.components["unit"].crew)}
    tried = []
    monkeypatch.setattr(questions, "try_out", lambda own: tried.append(own) or try_out(own))
    planting_trial(replace(pumps, components=parts), rarely.Unavailability())
    planting, plain = tried
    assert plain.schedule.launches == 0
    assert plain.out_of_reach == planting.out_of_reach > 0.01
    assert "pile up" in plain.numerical_doubt


def test_a_deep_cut_set_in_a_shared_crew_beside_an_easy_cause():
    parts = {
        name: {"count": count, "lifetime": {"mean": life}, "repair": repair, "crew": "pool"}
        for name, count, life, repair in [
            ("a", 7, 800, stats.lognorm(0.3, scale=7)),
            ("b", 6, 300, stats.lognorm(1.2, scale=0.15)),
            ("c", 4, 1500, stats.gamma(8, scale=0.15)),
        ]
    }
    crews, measure = {"pool": {"discipline": "shared"}}, rarely.Unavailability()
    deep = rarely.exact(rarely.Model(components=parts, crews=crews, down="a and b and c"), measure)
    parts["easy"] = part(deep.value, 1, crew="pool")
    model = rarely.Model(components=parts, crews=crews, down="(a and b and c) or easy")
    truth = rarely.exact(model, measure).value
    assert_agrees(rarely.estimate(model, measure, rtol=0.03, rng=1), truth, 0.02)


def test_minor_cut_sets_are_drawn_as_often_as_they_matter():
    """In the cluster, pile-ups hold 2% of the value, though the first guess is far less."""
    model = rarely.load(next(row.model for row in rows_in("hard") if "cluster" in row.label))
    sampler = planting_trial(model, rarely.IntervalUnavailability(2000)).sampler.parts[0]
    work = pilot_work(np.random.default_rng(1), 500, 1, 10**7)
    heads = sampler.run(work, 500 * sampler.schedule.launches)[1].heads
    is_pile_up = heads["failures"] == 6
    for chosen in (is_pile_up, is_pile_up & (heads["hold_up"] > 0)):
        assert chosen.mean() > heads["score"][chosen].sum() / heads["score"].sum() > 1e-3


@pytest.mark.parametrize("question", [general_question, harsh_question])
@pytest.mark.mostly_slow(quick=(0,))
@pytest.mark.parametrize("first", range(0, 400, 20))
def test_the_floor_lies_under_the_true_value(question, first):
    floors = []
    for seed in range(first, first + 20, 2):
        try:
            model, measure, *known = question(seed)
            value = (
                known[0]
                if known
                else rarely.exact(model, measure, rtol=1e-3, max_states=5000).value
            )
        except rarely.ModelError:
            continue
        if 0 < value < math.inf:
            floors.append(least_risk(model, measure) * (value if measure._is_time else 1 / value))
    assert max(floors) <= 1


@dataclass(frozen=True)
class ByMeanRepairs(Guided):
    """A default that misses the long repairs: it simulates exponential ones of the same mean."""

    def _prepare(self, model, measure):
        unit = replace(model.components["unit"], repair={"mean": HEAVY.mean()})
        return super()._prepare(replace(model, components={"unit": unit}), measure)


@pytest.mark.parametrize("measure", [rarely.Unavailability(), rarely.MTTF()])
def test_the_second_opinion_objects_to_a_default_that_misses_a_pile_up(measure):
    estimate = rarely.estimate(behind_one_repairer(), measure, ByMeanRepairs(), rng=1)
    assert not estimate.converged
    assert "A formula for the likeliest cut sets" in estimate.warnings[0]


def test_the_floor_is_close_where_one_pile_up_decides():
    truth = true_values.one_repairer(20, 5, 3e-6, HEAVY)[0]
    assert 0.8 * truth < least_risk(behind_one_repairer(), rarely.Unavailability()) < truth


def shared_supplies(channels, rate):
    """Voting channels that all depend on the same few voted supplies, through many gates."""
    names = [f"{kind}{n}" for kind in ("own", "link", "feed", "cell") for n in range(channels)]
    conditions = {"cells": f"atleast(2, {', '.join(f'cell{n}' for n in range(channels))})"}
    conditions["feeds"] = f"atleast(2, {', '.join(f'feed{n} or cells' for n in range(channels))})"
    inputs = (
        f"own{n} or (link{n} or feeds) and (link{n - 1} or feeds)" for n in range(1, channels)
    )
    return rarely.Model(
        components={name: part(rate * (1 + place / 50), 1) for place, name in enumerate(names)},
        conditions=conditions,
        down=f"atleast(5, {', '.join(inputs)})",
    )


@pytest.mark.parametrize("most_choices", [8000, 0])
def test_parts_that_many_gates_share_are_found(most_choices, monkeypatch):
    monkeypatch.setattr(formula, "_MOST_CHOICES", most_choices)
    model = shared_supplies(9, 1e-5)
    assert rarely.cut_sets(model).total > 500
    estimate = rarely.estimate(model, rarely.MTBF(), rng=1)
    assert estimate.converged
    assert_agrees(estimate, rarely.exact(model, rarely.MTBF()).value)


def test_a_condition_beyond_its_decision_diagram_is_warned_of(monkeypatch):
    monkeypatch.setattr(overlap, "_WORK", 1e-6)
    monkeypatch.setattr(cross_checks, "_EXACT_WORK", 1e-9)  # As if it were too large to solve.
    estimate = rarely.estimate(shared_supplies(9, 1e-5), rarely.MTBF(), rng=1, max_events=1e5)
    assert "share so many parts" in estimate.warnings[0]


def test_the_causes_of_a_tree_with_too_many_cut_sets_to_list():
    model = shared_supplies(14, 1e-5)
    assert rarely.cut_sets(model).total > 5000
    found = rarely.causes(model, rarely.Unavailability(), rng=1, rtol=0.2)
    truth = rarely.exact(model, rarely.Unavailability()).value
    assert_agrees(found.estimate, truth, 0.02)
    pair = {name: model.components[name] for name in ("cell12", "cell13")}
    alone = rarely.exact(
        rarely.Model(components=pair, down="cell12 and cell13"), rarely.Unavailability()
    )
    assert_agrees(found[frozenset(pair)], alone.value / truth, 0.2)


def test_a_part_that_seems_to_have_no_variance_still_counts_into_the_interval():
    """One scenario in 2,000 finds the lone unit failed already, and a short run may see none."""
    spare = part(1, count=2, active=1, factors=[{"when": "lone", "failure": 2}])
    model = rarely.Model(components={"first": part(1), "lone": part(1e-9), "spare": spare})
    measure = rarely.Unreliability(1e-3)
    truth = rarely.exact(model, measure).value
    for seed in range(12):
        assert_agrees(rarely.estimate(model, measure, rng=seed), truth, 0.003)


def test_a_repair_that_lost_units_block_for_ever_is_not_overlooked():
    lost = part(5e-8, count=5, needed=3, propagation=[{"to": "pair", "probability": 0.25}])
    pair = part(2e-8, 1.5, count=2, active=1, repair_blocked_when="lost")
    model = rarely.Model(components={"lost": lost, "pair": pair}, down="pair")
    measure = rarely.IntervalUnavailability(3000)
    estimate = rarely.estimate(as_large(model), measure, rng=1)
    assert_agrees(estimate, rarely.exact(model, measure).value)
