"""Sensitivities and causes against exact solutions."""

import math
from dataclasses import replace

import networkx
import pytest

import rarely
from harness import MODELS
from helpers import all_measures, assert_agrees, one_component, part, system, three_units

MEASURES = [*all_measures(20), rarely.DowntimeExceeds(20, 0.1)]


def with_mean_scaled(model, key, factor):
    name, which = key.split(".")
    own = model.components[name]

    def slower(time):
        return {"rate": time.rate(model.time_unit) / factor}

    if which == "repair" and own.modes:
        own = replace(own, modes=[replace(mode, repair=slower(mode.repair)) for mode in own.modes])
    else:
        own = replace(own, **{which: slower(getattr(own, which))})
    return replace(model, components={**model.components, name: own})


def check_sensitivity(model, measure, method="auto"):
    found = rarely.sensitivity(model, measure, method, rtol=0.02, rng=1)
    assert found.estimate.converged
    largest = abs(next(iter(found.values())).value)
    for key, estimate in found.items():
        above, below = (
            math.log(rarely.exact(with_mean_scaled(model, key, math.exp(step)), measure).value)
            for step in (1e-3, -1e-3)
        )
        assert estimate.std_error <= 0.011 * largest
        assert abs(estimate.value - (above - below) / 2e-3) <= 4 * estimate.std_error, key
    return found


def partly_repairable():
    parts = {"a": part(0.5, 20, count=2), "b": part(0.002, count=2), "c": part(0.01, 1)}
    return system("a and c or b", **parts)


@pytest.mark.parametrize("measure", MEASURES, ids=repr)
@pytest.mark.mostly_slow(every=3)
def test_sensitivity_of_every_measure(measure):
    found = check_sensitivity(rarely.example("server-room"), measure)
    assert len(found) == 6


@pytest.mark.parametrize("method", ["crude", "balanced-biasing", rarely.BalancedLR(level=1)])
@pytest.mark.parametrize("measure", [rarely.Unavailability(), rarely.Unreliability(20)], ids=repr)
@pytest.mark.mostly_slow(every=3)
def test_sensitivity_by_other_methods(method, measure):
    check_sensitivity(MODELS["modes"], measure, method)


@pytest.mark.parametrize("measure", [rarely.MTTF(), rarely.PointUnavailability(100)], ids=repr)
def test_sensitivity_where_units_are_lost_for_good(measure):
    assert "b.repair" not in check_sensitivity(partly_repairable(), measure)


def test_scaling_every_mean_scales_the_mttf():
    found = rarely.sensitivity(rarely.example("three-types-20"), rarely.MTTF(), rng=1)
    assert sum(estimate.value for estimate in found.values()) == pytest.approx(1, abs=1e-4)
    assert list(found.to_frame()["mean"][:1]) == ["b.lifetime"]


def check_shares(found, truths):
    assert found.estimate.converged
    assert set(found) == set(truths)
    for cut, truth in truths.items():
        assert found[cut].std_error <= 0.006
        assert abs(found[cut].value - truth) <= 4 * found[cut].std_error


@pytest.mark.parametrize("measure", [rarely.MTBF(), rarely.Unavailability()], ids=repr)
def test_causes_of_two_independent_units(measure):
    """When both are down, they share the downtime."""
    down_a, down_b = 0.2 / 1.2, 0.1 / 4.1
    weights = (down_a * (1 - down_b / 2), down_b * (1 - down_a / 2))
    if isinstance(measure, rarely.MTBF):
        weights = (0.2, 0.1)
    truths = {frozenset(name): own / sum(weights) for name, own in zip("ab", weights, strict=True)}
    check_shares(rarely.causes(system(a=part(0.2, 1), b=part(0.1, 4)), measure, rng=1), truths)


@pytest.mark.parametrize("measure", all_measures(30)[:3], ids=repr)
def test_causes_that_are_rare_and_independent_share_as_their_own_values(measure):
    parts = {
        "a": part(1e-5, 1, count=2, copies=3),
        "b": part(1e-4, 0.1, count=3),
        "c": part(2e-6, count=2),
    }
    alone = {
        name: rarely.exact(system(**{name: own}), measure).value for name, own in parts.items()
    }
    total = sum(alone.values())
    truths = {frozenset({f"a[{copy}]"}): alone["a"] / 3 / total for copy in (1, 2, 3)}
    truths |= {frozenset(name): alone[name] / total for name in "bc"}
    check_shares(rarely.causes(system(**parts), measure, rng=1), truths)


def test_causes_where_units_are_lost_for_good():
    model, measure = partly_repairable(), rarely.PointUnavailability(30)
    lost = rarely.exact(replace(model, down="b"), measure).value
    both = rarely.exact(replace(model, down="a and c"), measure).value
    share = lost * (1 - both / 2) / rarely.exact(model, measure).value
    truths = {frozenset("b"): share, frozenset("ac"): 1 - share}
    check_shares(rarely.causes(model, measure, rng=1), truths)


def test_copies_that_are_not_alike_get_shares_of_their_own():
    model = one_component(
        "atleast(2, unit)",
        copies=3,
        neighbour_stress=[5],
        lifetime={"rate": 1e-6},
        repair={"rate": 1},
    )
    odds = {(1, 2): 6, (2, 3): 6, (1, 3): 2}
    truths = {frozenset(f"unit[{n}]" for n in pair): own / 14 for pair, own in odds.items()}
    check_shares(rarely.causes(model, rarely.MTTF(), rng=1), truths)


@pytest.mark.slow
def test_only_the_likeliest_of_very_many_cut_sets_are_followed():
    parts = {f"c{n}": part(1e-6 * 1.3**n, 1) for n in range(22)}
    found = rarely.causes(system(f"atleast(2, {', '.join(parts)})", **parts), rarely.MTBF(), rng=1)
    assert (len(found), next(iter(found))) == (200, {"c20", "c21"})
    assert 0 < found.others.value < 0.01
    assert found.to_frame().value.sum() == pytest.approx(1)


@pytest.mark.parametrize("study", [rarely.sensitivity, rarely.causes])
def test_refusals(study):
    with pytest.raises(rarely.ModelError, match=r"nothing to study.*cannot fail"):
        study(system(a=part(0, 1)), rarely.MTTF())
    with pytest.raises(rarely.ModelError, match="this study needs cycles"):
        study(three_units(), rarely.Unreliability(1), rarely.BalancedBiasing(forcing=True))


@pytest.mark.parametrize("study", [rarely.sensitivity, rarely.causes])
def test_a_run_without_failures_says_so(study):
    found = study(rarely.example("one-type-20"), rarely.MTTF(), "crude", max_events=1e4)
    assert "No system failure was seen" in str(found)
    assert not any(estimate.converged for estimate in found.values())


def test_victims_that_fall_together_share_equally():
    spreads = [{"to": name, "probability": 1} for name in "bc"]
    model = system("b or c", a=part(1e-3, 1, propagation=spreads), b=part(0, 1), c=part(0, 1))
    check_shares(
        rarely.causes(model, rarely.MTTF(), rng=1), dict.fromkeys(map(frozenset, "bc"), 0.5)
    )


def test_a_cut_set_that_completes_later_takes_its_share_of_the_downtime():
    model = system("a or b", a=part(1e-2), b=part(1e-3), c=part(0.1, 1))
    down_a, down_b = -math.expm1(-3), -math.expm1(-0.3)
    share = down_a * (1 - down_b / 2) / (down_a + down_b - down_a * down_b)
    found = rarely.causes(model, rarely.PointUnavailability(300), rng=1)
    check_shares(found, {frozenset("a"): share, frozenset("b"): 1 - share})


def test_too_many_unlike_cut_sets_get_only_a_joint_share():
    model = one_component(
        "atleast(3, unit)",
        copies=33,
        neighbour_stress=[50],
        lifetime={"rate": 1e-3},
        repair={"rate": 1},
    )
    found = rarely.causes(model, rarely.MTTF(), max_events=1e4, rng=1)
    assert (len(found), [share.value for share in found.families.values()]) == (
        0,
        [pytest.approx(1)],
    )


def linking(graph, terminals, failure):
    network = rarely.Network(graph, link="link", terminals=terminals)
    return rarely.Model(components={"link": part(failure, 1)}, networks={"net": network})


@pytest.mark.parametrize("method", ["auto", "balanced-lr-cuts"])
def test_a_mesh_with_too_many_cut_sets_to_list(method):
    grid = networkx.convert_node_labels_to_integers(networkx.grid_2d_graph(6, 6))
    model, measure, down = linking(grid, [0, 35], 0.005), rarely.Unavailability(), 0.005 / 1.005
    found = rarely.causes(model, measure, method, rtol=0.03, rng=1)
    corner = found[next(iter(found))]
    # The cut sets that are down with it change its share by less than 0.1%.
    truth = down**2 / rarely.exact(model, measure).value
    assert abs(corner.value - truth) < 4 * corner.std_error + 0.001 < 0.04
    assert 0 <= found.others.value < 0.001


def test_a_mesh_beside_too_many_families_is_refused():
    mesh = linking(networkx.dodecahedral_graph(), [0, 15], 1e-3)
    parts = {f"c{n}": part(1e-4 * 1.1**n, 1) for n in range(30)}
    down = f"disconnected(net) or atleast(5, {', '.join(parts)})"
    model = replace(mesh, components={**mesh.components, **parts}, down=down)
    with pytest.raises(rarely.ModelError, match="20,000 unlike families"):
        rarely.causes(model, rarely.MTTF())


def test_a_small_network_has_a_share_for_every_cut_set():
    model = linking(networkx.wheel_graph(5), [1, 3], 1e-6)
    assert set(rarely.causes(model, rarely.Unavailability(), rng=1)) == set(rarely.cut_sets(model))


def test_a_measure_that_no_mean_affects():
    found = rarely.sensitivity(system(a=part(0.01, 1)), rarely.CycleFailure(), rng=1)
    assert found.estimate.converged
    assert [own.value for own in found.values()] == pytest.approx([0, 0], abs=1e-9)


def fixed(mean):
    return {"distribution": "fixed", "mean": mean}


@pytest.mark.parametrize(
    "measure", [rarely.Unavailability(), rarely.IntervalUnavailability(3030)], ids=repr
)
@pytest.mark.mostly_slow(every=2)
def test_causes_with_a_fixed_lifetime(measure):
    filter_ = rarely.Component(lifetime=fixed(100), repair={"mean": 1})
    found = rarely.causes(system(filter=filter_, pump=part(0.002, 0.5)), measure, rng=1)
    pump, rounds = 0.002 / 0.502, getattr(measure, "t", math.inf) / 101
    own = 1 / 101 * (1 - 0.5 / rounds)  # By symmetry, half of the last outage is too late.
    share = found[frozenset({"pump"})]
    assert_agrees(share, pump * (1 - own / 2) / (pump + own - pump * own), 0.02)


@pytest.mark.slow
def test_causes_of_cycle_failure_with_general_times():
    repair = {"distribution": "erlang", "shape": 2, "mean": 1}
    parts = {
        name: rarely.Component(count=2, lifetime={"rate": rate}, repair=repair)
        for name, rate in (("a", 1e-5), ("b", 2e-5))
    }
    found = rarely.causes(rarely.Model(components=parts), rarely.CycleFailure(), rng=1)
    assert_agrees(found[frozenset({"a"})], 1 / 5, 0.03)
