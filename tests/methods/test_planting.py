"""Planting, and the independent parts that the default simulates apart."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import networkx
import numpy
import pytest
from scipy import stats

import rarely
from helpers import all_measures, assert_agrees, one_component, part, system
from random_models import random_measure, random_model, random_network, with_erlang_times
from rarely.methods.common.base import Estimator
from rarely.methods.guided.planting import formula
from rarely.methods.guided.planting.questions import can_plant, planting_trial
from rarely.model.measures import horizon
from rarely.model.model import first_general_time, never_repaired
from rarely.solvers.recovery import can_deadlock
from validation.reference import rows


@dataclass(frozen=True)
class Planting(Estimator):
    """Planting in the whole system, wherever the default would go another way."""

    name = "guided"
    _takes_any_times = True
    _features = None

    def _prepare(self, model, measure):
        return planting_trial(model, measure).sampler


def check(model, measure, method="auto", truth=None, rtol=0.02, seed=1):
    estimate = rarely.estimate(model, measure, method, rtol=rtol, rng=seed)
    assert estimate.converged
    assert_agrees(estimate, truth or rarely.exact(model, measure, rtol=1e-5).value, rtol / 1.5)


def served(models, quick):
    for seed, model in enumerate(models):
        measure = random_measure(seed, model)
        if hasattr(measure, "t"):
            measure = replace(measure, t=measure.t**0.5)
        settles = not (never_repaired(model) or can_deadlock(model))
        if measure == rarely.MTTF() and first_general_time(model):
            measure = rarely.MTBF()  # These systems may well fail before their ages have settled.
        if can_plant(model, measure) and (horizon(model, measure) or settles):
            marks = [pytest.mark.slow] * (seed >= quick)
            yield pytest.param(model, measure, id=str(seed), marks=marks)


@pytest.mark.parametrize(
    ("model", "measure"), list(served((random_model(n, rarity=(2, 4)) for n in range(150)), 25))
)
def test_random_models(model, measure):
    check(model, measure, Planting())


@pytest.mark.parametrize(
    ("model", "measure"),
    list(
        served(
            (with_erlang_times(random_model(n, most_units=4, rarity=(2, 4)), n) for n in range(60)),
            15,
        )
    ),
)
def test_random_models_with_ageing_units(model, measure):
    check(model, measure, Planting(), rtol=0.03)


@pytest.mark.parametrize(
    ("model", "measure"),
    list(served((random_network(n, most_links=5, rarity=(2, 3)) for n in range(30)), 15)),
)
def test_random_networks(model, measure):
    check(model, measure)


@pytest.mark.parametrize("measure", [*all_measures(20)[:3], rarely.Unavailability(), rarely.MTBF()])
@pytest.mark.parametrize("each", [False, True])
@pytest.mark.mostly_slow(every=2)
def test_one_failure_that_hits_several_units_of_a_cut_set(measure, each):
    spread = [{"to": "a", "probability": 0.02, "each": each}]
    model = system(
        "atleast(2, a)",
        a=part(1e-4, 1, copies=3, count=2, propagation=spread),
        shock=part(1e-3, 3, propagation=spread),
    )
    check(model, measure, Planting())


@pytest.mark.parametrize(
    "row", [row for row in rows() if row.kind == "large"], ids=lambda row: row.model
)
def test_reference_values(row):
    check(rarely.example(row.model), row.measure, truth=row.value, rtol=0.01)


def busy_fleet(**keys):
    """About 30 units are failed at any time."""
    times = {"lifetime": {"rate": 0.01}, "repair": {"rate": 1}}
    return one_component(**{"copies": 300, "count": 10, "needed": 6} | times | keys)


@pytest.mark.parametrize(
    "measure",
    [*all_measures(3)[:2], rarely.Unavailability(), rarely.MTBF(), rarely.Unreliability(0.01)],
)
def test_a_fleet_that_is_never_all_up(measure):
    check(busy_fleet(), measure, rtol=0.04)


@pytest.mark.parametrize("measure", all_measures(1e5)[:3])
def test_a_horizon_long_after_the_start_is_forgotten(measure):
    # The first few hours are 1e-5 of the interval.
    same = rarely.Unavailability() if "interval" in measure.name else measure
    check(busy_fleet(), measure, truth=rarely.exact(busy_fleet(), same).value)


@pytest.mark.slow
def test_the_mean_time_to_failure_of_a_busy_fleet():
    # Its failures are so rare that their time is exponential to many digits.
    chance = rarely.exact(busy_fleet(), rarely.Unreliability(1e4)).value
    check(busy_fleet(), rarely.MTTF(), truth=-1e4 / math.log1p(-chance))


@pytest.mark.parametrize("discipline", ["shared", "fcfs"])
def test_a_crew_that_is_nearly_overwhelmed(discipline):
    model = busy_fleet(crew={"size": 35, "discipline": discipline})
    check(model, rarely.Unavailability(), rtol=0.04)


def test_many_of_many_single_units():
    model = system("atleast(60, node)", node=part(0.02, 1, copies=1000))
    check(model, rarely.Unavailability())


def padded(busy=False, **parts):
    """With groups that hardly matter, which make the system large or seldom all up."""
    padding = part(0.01, 1, count=500) if busy else part(1e-12, 1, copies=32, count=4)
    crews = {"crew": {}} if any(own.crew for own in parts.values()) else {}
    small = rarely.Model(components=parts, crews=crews, down="a")
    return small, replace(small, components=parts | {"padding": padding})


HIDDEN_STATES = [
    {"a": part(1e-4, 1, count=8, needed=3, crew="crew"), "b": part(1e-7, 1 / 25, crew="crew")},
    {
        "a": part(1e-4, 1, count=5, crew="crew"),
        "b": part(1e-7, 1, count=30, load_stress=[3e5], crew="crew"),
    },
    {
        "a": part(1e-5, 0.01, count=8, needed=5, dormant_when="b", dormant_factor=1e4),
        "b": part(1e-9, 1),
    },
]


@pytest.mark.parametrize("parts", HIDDEN_STATES)
def test_a_rare_state_outside_the_cut_set_is_not_missed(parts):
    small, busy = padded(busy=True, **parts)
    check(busy, rarely.Unavailability(), truth=rarely.exact(small, rarely.Unavailability()).value)


@pytest.mark.parametrize(
    ("a", "b", "measure"),
    [
        # One failure is enough, so a hold-up adds no outages, but it makes one last.
        (part(1e-4, 1, crew="crew"), part(1e-9, 1e-4, crew="crew"), rarely.Unavailability()),
        # Hold-ups fill over a thousandth of the time, but one event in 70,000 begins one.
        (part(0.05, 1, count=2, crew="crew"), part(3e-6, 2e-3, crew="crew"), rarely.MTBF()),
    ],
)
def test_a_repair_that_is_rare_and_very_slow_holds_up_the_others(a, b, measure):
    small, large = padded(a=a, b=b)
    check(large, measure, truth=rarely.exact(small, measure).value)


@pytest.mark.slow
def test_a_second_outage_too_rare_to_be_seen_counts_in_the_error():
    model = one_component(count=2, lifetime={"rate": 1.5e-4}, repair={"rate": 1})
    truth = rarely.exact(model, rarely.MTBF())
    runs = [rarely.estimate(model, rarely.MTBF(), Planting(), rng=seed) for seed in range(20)]
    assert max(run.relative_error for run in runs) < 0.002
    assert sum(run.interval[0] <= truth.value <= run.interval[1] for run in runs) >= 17


def test_a_group_that_is_slow_to_recover_keeps_the_start_in_view():
    small, busy = padded(busy=True, a=part(1e-3, 1, count=6, needed=3, load_stress=[1, 1, 1e5]))
    measure = rarely.PointUnavailability(1000)
    check(busy, measure, truth=rarely.exact(small, measure).value, rtol=0.15)


def paths(count, length, more=(), terminals=("s", "t"), **parts):
    nodes = [["s", *(f"{path}.{n}" for n in range(1, length)), "t"] for path in range(count)]
    links = [[*ends, "link"] for own in nodes for ends in pairwise(own)]
    network = rarely.Network(links=[*links, *more], terminals=terminals)
    return rarely.Model(components={"link": part(1e-4, 1), **parts}, networks={"net": network})


def test_stress_counts_in_choosing_the_cut_sets():
    pair = part(1e-5, 1, count=2, load_stress=[1e4])
    check(paths(3, 1, [["t", "u", "pair"]] * 2, ("s", "u"), pair=pair), rarely.Unavailability())


def wheel(failure):
    network = rarely.Network(networkx.wheel_graph(7), link="link", terminals="all")
    return rarely.Model(components={"link": part(failure, 1)}, networks={"net": network})


@pytest.mark.parametrize("measure", all_measures(5))
@pytest.mark.mostly_slow(every=4)
def test_the_main_path_finds_the_cut_sets_that_are_not_listed(measure, monkeypatch):
    monkeypatch.setattr(formula, "_MOST_NETWORK_CUTS", 3)
    check(wheel(0.1), measure, Planting() if can_plant(wheel(0.1), measure) else "auto")


def test_cut_sets_that_are_neither_listed_nor_seen_are_a_warning(monkeypatch):
    monkeypatch.setattr(formula, "_MOST_NETWORK_CUTS", 3)
    estimate = rarely.estimate(wheel(1e-4), rarely.Unavailability(), Planting(), rng=1)
    truth = rarely.exact(wheel(1e-4), rarely.Unavailability()).value
    assert "leave out too much" in estimate.warnings[0]
    assert estimate.interval[0] <= truth <= estimate.interval[1]


def test_the_causes_in_a_network():
    model = rarely.example("network-20-rare")
    causes = rarely.causes(model, rarely.Unavailability(), rng=1)
    total = rarely.exact(model, rarely.Unavailability()).value
    links = {"a": 3 * (0.5 / 1333.3333) ** 2, "b": 1 / 4000, "c": 2 / 1.5 / 2633.333}
    alone = links["a"] * links["b"] * links["c"]
    share = causes[frozenset({"a[1]", "b[1]", "c[1]"})]
    # The other links that are down with it change its share by less than 0.5%.
    assert abs(share.value - alone / total) < 4 * share.std_error + 0.005 * share.value < 0.02


def test_a_fleet_has_causes_and_sensitivities():
    assert rarely.causes(busy_fleet(), rarely.MTBF(), rng=1)[
        frozenset({"unit[7]"})
    ].value == pytest.approx(1 / 300)
    found = rarely.sensitivity(busy_fleet(), rarely.Unavailability(), rng=1)["unit.repair"]
    longer, shorter = (
        rarely.exact(busy_fleet(repair={"mean": mean}), rarely.Unavailability()).value
        for mean in (1.001, 1 / 1.001)
    )
    assert_agrees(found, math.log(longer / shorter) / (2 * math.log(1.001)))


@pytest.mark.parametrize(
    "lifetime",
    [
        {"distribution": "weibull", "shape": 2, "mean": 1e4},
        {"distribution": "lognormal", "sigma": 0.5, "mu": 9},
        {"mixture": [{"probability": 0.5, "mean": 5e3}, {"probability": 0.5, "afr": "50%"}]},
        stats.fisk(4, scale=1e4),
    ],
)
@pytest.mark.mostly_slow(every=4)
def test_the_reasons_with_times_that_are_not_exponential(lifetime):
    pair = rarely.Component(count=2, lifetime=lifetime, repair={"mean": 10})
    model = rarely.Model(components={"pair": pair, "single": part(1e-6, 1)})
    alone = rarely.exact(replace(model, down="pair"), rarely.Unavailability()).value
    share = alone / (alone + 1e-6)
    causes = rarely.causes(model, rarely.Unavailability(), rng=1)
    assert_agrees(causes[frozenset({"pair"})], share)
    found = rarely.sensitivity(model, rarely.Unavailability(), rng=1, rtol=0.08)["pair.lifetime"]
    assert abs(found.value + 2 * share) < 4 * found.std_error < 0.2


def test_links_in_series_are_drawn_as_one():
    check(paths(4, 15), rarely.Unavailability())


def test_a_pool_with_many_groups_down():
    model = system("atleast(12, pair)", pair=part(0.06, 1, copies=1000, count=2))
    check(model, rarely.Unavailability(), rtol=0.05)


def test_cut_sets_that_are_too_many_to_list():
    parts = {f"p{n}": part(1e-6 * (1 + n % 17), 1 / (1 + n % 7)) for n in range(200)}
    check(system(f"atleast(3, {', '.join(parts)})", **parts), rarely.Unavailability())


@pytest.mark.parametrize("discipline", ["fcfs", "random"])
def test_quick_units_pile_up_behind_a_slow_repair(discipline):
    model = rarely.Model(
        components={
            "node": part(1e-3, 2, count=40, needed=35, crew="crew"),
            "slow": part(1e-4, 0.05, count=3, crew="crew"),
        },
        crews={"crew": {"discipline": discipline}},
        down="node",
    )
    check(model, rarely.Unavailability())


def test_a_rare_slow_mode_is_not_hidden_by_an_easy_cause():
    modes = [
        {"probability": 1 - 1e-5, "repair": {"mean": 0.01}},
        {"probability": 1e-5, "repair": {"mean": 4000}},
    ]
    servers = rarely.Component(copies=200, count=3, lifetime={"mean": 1000}, modes=modes)
    model = rarely.Model(components={"server": servers, "core": part(5e-6, 1, count=2)})
    check(model, rarely.Unavailability(), rtol=0.01)


def test_victims_are_younger_than_their_lifetime_says():
    wearing = {"distribution": "erlang", "shape": 4, "mean": 1e4}
    model = system(
        "pump",
        pump=rarely.Component(lifetime=wearing, repair={"mean": 8}),
        drive=part(5e-3, 100, propagation=[{"to": "pump", "probability": 0.1}]),
    )
    check(model, rarely.Unavailability(), rtol=0.01)


@pytest.mark.parametrize("measure", all_measures(50))
@pytest.mark.mostly_slow(every=2)
def test_independent_parts_on_time_scales_far_apart(measure):
    model = rarely.Model(
        components={"quick": part(0.04, 60, count=3), "slow": part(1e-5, 1e-3, copies=2, count=2)}
    )
    check(model, measure)


@pytest.mark.parametrize("measure", [rarely.Unavailability(), rarely.MTBF(), rarely.MTTF()])
@pytest.mark.slow
def test_crude_simulation_of_a_busy_system(measure):
    model = one_component(count=60, needed=46, lifetime={"rate": 0.15}, repair={"rate": 1})
    check(model, measure, "crude")


def test_a_part_that_takes_many_inputs_down_at_once():
    hosts = part(1e-4, 1 / 6, copies=16, dormant_when="feed", crew="crew")
    rack = rarely.Subsystem(
        copies=12,
        down="atleast(4, host)",
        components={"feed": part(5e-5, 1 / 24, count=2, crew="crew"), "host": hosts},
        crews={"crew": {"discipline": "shared"}},
    )
    check(rarely.Model(subsystems={"rack": rack}, down="atleast(3, rack)"), rarely.Unavailability())


def by_takacs(failure_rate, shape, repair, measure):
    """One unit's gamma or fixed repairs, which come at random during its uptime."""
    allowed, counts = measure.t * measure.fraction, numpy.arange(1, 2000)
    chances = stats.poisson.pmf(counts, failure_rate * (measure.t - allowed))
    if shape is None:
        return chances @ (counts * repair > allowed)
    return chances @ stats.gamma.sf(allowed, counts * shape, scale=repair / shape)


@pytest.mark.parametrize(("life", "shape", "repair"), [(720, None, 0.25), (5000, 2, 0.5)])
def test_many_short_outages_add_up(life, shape, repair):
    time = {"distribution": "gamma", "shape": shape} if shape else {"distribution": "fixed"}
    model = one_component(lifetime={"mean": life}, repair=time | {"mean": repair})
    measure = rarely.DowntimeExceeds(8760, 0.001)
    check(model, measure, truth=by_takacs(1 / life, shape, repair, measure))


@pytest.mark.slow
def test_many_outages_of_coupled_units_add_up():
    repair = {"distribution": "erlang", "shape": 2, "mean": 1}
    pair = rarely.Component(count=2, lifetime={"mean": 20}, repair=repair, crew="one")
    spread = [{"to": "pair", "probability": 0.5}]
    lone = rarely.Component(lifetime={"mean": 100}, repair={"mean": 0.5}, propagation=spread)
    model = rarely.Model(components={"pair": pair, "lone": lone}, crews={"one": {}})
    check(model, rarely.DowntimeExceeds(200, 0.035), rtol=0.04)


def test_many_short_outages_do_not_hide_a_rare_long_one():
    reboot = {"distribution": "deterministic", "mean": 0.25}
    service = rarely.Component(lifetime={"mean": 720}, repair=reboot)
    model = rarely.Model(components={"service": service, "pair": part(1e-6, 1 / 5, count=2)})
    measure = rarely.DowntimeExceeds(8760, 0.001)
    # The pair has 2e-12 * 5 outages an hour, whose lengths are exponential with mean 2.5.
    reboots = numpy.arange(36)
    by_pair = (
        8760 * 1e-11 * stats.poisson.pmf(reboots, 8760 / 720) @ numpy.exp(reboots / 10 - 8.76 / 2.5)
    )
    by_service = by_takacs(1 / 720, None, 0.25, measure)
    check(model, measure, truth=by_service + by_pair)
    share = rarely.causes(model, measure, rng=1, rtol=0.02)[frozenset({"pair"})]
    assert 0 < share.value < by_pair / (by_service + by_pair)  # A reboot may be the last straw.


@pytest.mark.mostly_slow(every=3)
@pytest.mark.parametrize(
    ("other", "fraction"),
    [
        ({"count": 2, "lifetime": {"mean": 1e5}, "repair": {"mean": 2}, "crew": "one"}, 0.001),
        ({"count": 4, "needed": 2, "copies": 3, "lifetime": {"mean": 1e5}}, 0.0015),
        ({"count": 2, "lifetime": {"mean": 1e6}}, 0.0015),
    ],
)
def test_short_and_long_outages_add_up(other, fraction):
    reboot = {"distribution": "erlang", "shape": 4, "mean": 0.25}
    service = {"lifetime": {"mean": 720}, "repair": reboot, "crew": "one"}
    parts = {"service": service, "other": {"repair": {"mean": 24}} | other}
    model = rarely.Model(components=parts, crews={"one": {}})
    check(model, rarely.DowntimeExceeds(8760, fraction), rtol=0.02)


def test_a_long_chain_of_named_conditions():
    names = {"c0": "a and b"} | {
        f"c{n}": f"c{n - 1} and c{n - 1} or c{n - 1}" for n in range(1, 40)
    }
    parts = {"a": part(1e-3, 1, copies=40), "b": part(1e-3, 1)}
    model = rarely.Model(components=parts, conditions=names, down="c39")
    check(model, rarely.Unavailability(), truth=(1 - (1000 / 1001) ** 40) / 1001)


def test_a_blind_spot_in_a_system_beyond_the_guide_is_a_warning():
    sleepers = part(0.01, 1, copies=400, count=8, needed=3, dormant_when="b", dormant_factor=9)
    model = system("a", a=sleepers, b=part(1e-9, 1))
    estimate = rarely.estimate(model, rarely.Unavailability(), max_events=1e5, rng=1)
    assert "can hide likely ways to fail" in estimate.warnings[0]


def test_a_common_cause_makes_a_networks_larger_cut_sets_count():
    ends = ["ab", "ac", "ad", "bc", "bd", "cd", "ea", "eb"]
    network = rarely.Network(links=[[*pair, "link"] for pair in ends], terminals="all")
    storm = part(1e-7, 0.1, propagation=[{"to": "link", "probability": 0.2}])
    model = rarely.Model(
        components={"link": part(1e-7, 0.1), "storm": storm},
        networks={"net": network},
        down="disconnected(net)",
    )
    check(model, rarely.Unavailability())


@pytest.mark.slow
def test_a_group_that_goes_first_is_not_as_crowded_as_its_crew():
    first = part(1e-4, 1, count=40, needed=31, crew="crew", priority=1)
    crews = {"crew": {"preemptive": True}}
    alone = rarely.Model(components={"a": first}, crews=crews)
    model = replace(
        alone, components={"a": first, "b": part(1e-2, 1, count=300, crew="crew")}, down="a"
    )
    truth = rarely.exact(alone, rarely.Unavailability()).value
    check(model, rarely.Unavailability(), truth=truth, rtol=0.05)


def test_parts_that_can_deadlock_do_not_fail_at_a_steady_rate():
    def trio(a, b, c):
        blocked = {a: part(1e-3, 1, repair_blocked_when=b), b: part(1e-3, 1, repair_blocked_when=a)}
        return blocked | {c: part(2e-6, 100)}

    model = system("(a and b and c) or (d and e and f)", **trio(*"abc"), **trio(*"def"))
    check(model, rarely.MTTF(), rtol=0.03)
