"""How long before the end of a scenario each of its failures comes.

Units of different crews are repaired independently, so each crew's failures draw their ages apart.
"""

import math

import numpy as np

from rarely.compiling.arrays import Record, Records
from rarely.compiling.jit import inlined, shared
from rarely.engine.laws import cumulative_hazard, hazard, time_at
from rarely.engine.system import NONE, System
from rarely.methods.guided.planting.crew_sharing import find_work, stretch_by_sharing
from rarely.methods.guided.planting.histograms import (
    bin_of,
    chance_of,
    density_below,
    draw_below,
    draw_choice,
)
from rarely.methods.guided.planting.tables import (
    SHARING,
    SIZES,
    STRETCHES,
    WINDOW,
    Design,
    is_start,
)

_ANY_OLDEST = 0.2  # The chance that a window's oldest failure is chosen without regard to its stay.
_NEGLIGIBLE_SHAPE = 1e-12


@shared
def draw_ages(
    system: System,
    design: Design,
    head: Record,
    failures: Records,
    limit: float,
    rng: np.random.Generator,
) -> None:
    failures = failures[: head.failures]
    _find_leaders(system, design, failures, head.last, limit)
    for leader, first in enumerate(failures):
        if first.leader == leader:
            size, stays, scale = _crew_of(design, failures, leader, head.hold_up)
            first.cell = _cell(head.hold_up, size)
            first.shape = draw_choice(design.shapes, first.cell, rng)
            if first.shape == WINDOW:
                window = draw_below(design.windows, first.cell, limit / scale, rng)
                first.window = bin_of(design.windows, window)
                _fill_window(design, failures, leader, scale * window, size, stays, rng)
            for failure in failures[leader:]:
                if failure.leader == leader and first.shape != WINDOW:
                    stretch = STRETCHES[first.shape]
                    failure.age = _draw_age(system, design, failure.pacer, stretch, limit, rng)
            if first.shape == SHARING:
                stretch_by_sharing(failures, leader, _repairers(system, first))
    head.oldest, rate = 0.0, 0.0
    for failure in failures:
        head.oldest = max(head.oldest, failure.age)
        rate += design.traits[failure.pacer].unit_rate
    head.lead = 1 / (min(head.failures, SIZES) / head.oldest + rate)


@shared
def log_density_of_ages(
    system: System, design: Design, failures: Records, hold_up: int, limit: float
) -> float:
    total = 0.0
    for leader, first in enumerate(failures):
        if first.leader == leader:
            size, stays, scale = _crew_of(design, failures, leader, hold_up)
            cell, oldest = _cell(hold_up, size), leader
            for place in range(leader, len(failures)):
                if failures[place].leader == leader and failures[place].age > failures[oldest].age:
                    oldest = place
            window = failures[oldest].age
            density = density_below(design.windows, cell, limit / scale, window / scale) / scale
            density *= _chance_oldest(design, failures[oldest], size, stays)
            own = math.log(chance_of(design.shapes, cell, WINDOW) * density)
            for place, failure in enumerate(failures):
                if failure.leader == leader and place != oldest:
                    rate = _pace(design, failure, window)
                    own += math.log(rate / -math.expm1(-rate * window)) - rate * (
                        window - failure.age
                    )
            for shape in range(WINDOW):
                chance = chance_of(design.shapes, cell, shape)
                if chance > _NEGLIGIBLE_SHAPE:
                    apart = _log_density_apart(system, design, failures, leader, shape, limit)
                    own = np.logaddexp(own, math.log(chance) + apart)
            total += own
    return total


@inlined
def _find_leaders(
    system: System, design: Design, failures: Records, last: int, limit: float
) -> None:
    for place, failure in enumerate(failures):
        at_start = is_start(design, failure.cause)
        failure.age = limit if at_start and place != last else 0.0
        failure.leader = NONE if at_start or place == last else place
        crew = system.groups[failure.pacer].crew
        for earlier in failures[: max(failure.leader, 0)]:
            if earlier.leader != NONE and system.groups[earlier.pacer].crew == crew:
                failure.leader = earlier.leader
                break


@inlined
def _crew_of(
    design: Design, failures: Records, leader: int, hold_up: int
) -> tuple[int, float, float]:
    """The number of a crew's failures, the sum of their stays, and the unit of their window."""
    size, stays, scale = 0, 0.0, 0.0
    if hold_up > 0:
        scale = design.holders[design.hold_ups[hold_up].holders].stay
    for failure in failures[leader:]:
        if failure.leader == leader:
            stay = design.traits[failure.pacer].stay
            size, stays, scale = size + 1, stays + stay, max(scale, stay)
    return size, stays, scale


@inlined
def _repairers(system: System, failure: Record) -> int:
    return int(system.crews[system.groups[failure.pacer].crew].size)


@inlined
def _cell(hold_up: int, size: int) -> int:
    return hold_up * SIZES + min(size, SIZES) - 1


@inlined
def _chance_oldest(design: Design, failure: Record, size: int, stays: float) -> float:
    return float(_ANY_OLDEST / size + (1 - _ANY_OLDEST) * design.traits[failure.pacer].stay / stays)


@inlined
def _pace(design: Design, failure: Record, window: float) -> float:
    """The rate at which a unit fails once a window has opened. It matters only in a long one."""
    return float(max(design.traits[failure.pacer].unit_rate, 1e-9 / window))


@inlined
def _fill_window(
    design: Design,
    failures: Records,
    leader: int,
    window: float,
    size: int,
    stays: float,
    rng: np.random.Generator,
) -> None:
    remaining, oldest = rng.random(), leader
    for place in range(leader, len(failures)):
        if failures[place].leader == leader:
            rate = _pace(design, failures[place], window)
            wait = -math.log1p(math.expm1(-rate * window) * rng.random()) / rate
            failures[place].age = max(window - wait, 0.0)
            oldest = place if remaining >= 0 else oldest
            remaining -= _chance_oldest(design, failures[place], size, stays)
    failures[oldest].age = window


@inlined
def _log_density_apart(
    system: System, design: Design, failures: Records, leader: int, shape: int, limit: float
) -> float:
    total, stretch = 0.0, STRETCHES[shape]
    if shape == SHARING:
        total = find_work(failures, leader, _repairers(system, failures[leader]))
    for failure in failures[leader:]:
        if failure.leader == leader:
            row = design.traits[failure.pacer].row
            age = failure.work if shape == SHARING else failure.age
            density = density_below(design.ages, row, limit / stretch, age / stretch) / stretch
            share = _share_by_wear(system, design, failure.pacer, limit)
            if share > 0:
                cohort = system.cohorts[system.groups[failure.pacer].cohort]
                rate = hazard(system.laws, cohort.law, cohort.first_age + limit - age)
                density += share * (rate / _load_within(system, cohort, limit)[1] - density)
            total += math.log(density)
    return total


@inlined
def _draw_age(
    system: System,
    design: Design,
    group: int,
    stretch: float,
    limit: float,
    rng: np.random.Generator,
) -> float:
    share = _share_by_wear(system, design, group, limit)
    if share > 0 and rng.random() < share:
        cohort = system.cohorts[system.groups[group].cohort]
        used, load = _load_within(system, cohort, limit)
        time = time_at(system.laws, cohort.law, used + load * rng.random()) - cohort.first_age
        return float(min(max(limit - time, 0.0), limit))
    return stretch * draw_below(design.ages, design.traits[group].row, limit / stretch, rng)


@shared
def _share_by_wear(system: System, design: Design, group: int, limit: float) -> float:
    """The chance of drawing a failure by a first unit's hazard since time 0.

    That matters more than the repair for as long as hardly any repair has ended.
    """
    if system.groups[group].cohort == NONE or limit == math.inf:
        return 0.0
    load = _load_within(system, system.cohorts[system.groups[group].cohort], limit)[1]
    trait = design.traits[group]
    share = 1.0 if trait.is_lost else 1 / (1 + (limit / trait.stay) ** 2)
    return float(0.99 * share / (1 + load**2)) if 0 < load < math.inf and share > 1e-3 else 0.0


@inlined
def _load_within(system: System, cohort: Record, limit: float) -> tuple[float, float]:
    """A first unit's cumulative hazard at time 0, and what is added to that until `limit`."""
    used = cumulative_hazard(system.laws, cohort.law, cohort.first_age)
    return used, cumulative_hazard(system.laws, cohort.law, cohort.first_age + limit) - used
