"""The main path: a plain history from which the scenarios start.

It also scores by itself, both all that it sees and what the formula leaves out. Where a
queue grows long it is split, and each *retrial* launches the same scenarios from its own state.
"""

import math
from typing import NamedTuple

import numpy as np

from rarely.compiling.arrays import Floats, Record, Records, record_type
from rarely.compiling.jit import inlined, kernel, shared
from rarely.engine.clocks import pass_time, propose_plainly, start
from rarely.engine.journal import mark, release
from rarely.engine.moves import finish_plainly
from rarely.engine.state import State
from rarely.engine.system import NONE, System
from rarely.methods.guided.planting.cuts import count_ways
from rarely.methods.guided.planting.failures import begin_event
from rarely.methods.guided.planting.histograms import density_below, quantile_below
from rarely.methods.guided.planting.scenarios import draw_scenario, ends_at_start
from rarely.methods.guided.planting.scores import severity
from rarely.methods.guided.planting.tables import (
    DOWNTIME,
    ENDS_DOWN,
    FIRST_FAILURE,
    OUTAGES,
    Design,
    Scenarios,
    Schedule,
)
from rarely.methods.guided.planting.window import follow, sort_by
from rarely.sampling.tally import Tally, count_event, note_weight

# By batch. Scores are divided by `exposure`: the missions, or the time that a long run was scored.
ACCOUNT = record_type(
    exposure=np.float64,
    planted=np.float64,
    spans=np.float64,  # The scores times how long their scenarios took.
    ends=np.float64,  # The scores times when they came, also those that were left out.
    left_out=np.float64,
    left_out_hits=np.float64,
    plain=np.float64,
    plain_hits=np.float64,
    main_events=np.float64,
)


class _Walk(NamedTuple):
    schedule: Schedule
    account: Record
    clock: Record
    shares: Floats  # Of the followed families.
    by_horizon: Floats
    batch: int


CLOCK = record_type(
    time=np.float64,
    is_alive=np.bool_,
    turn=np.int64,  # Of the next scenario.
    passed=np.int64,  # Thresholds, each of which has halved the weight.
    weight=np.float64,
    born=np.int64,  # A retrial ends below so many thresholds.
)


@kernel
def run_histories(
    system: System,
    state: State,
    design: Design,
    scenarios: Scenarios,
    schedule: Schedule,
    clocks: Records,
    rng: np.random.Generator,
    tally: Tally,
    accounts: Records,
    shares: Floats,
    by_horizon: Floats,
) -> None:
    """`clocks` has room for the current path's, and for those put aside during its retrials."""
    clock = clocks[0]
    for batch in range(len(accounts)):
        walk = _Walk(schedule, accounts[batch], clock, shares[batch], by_horizon[batch], batch)
        last_event = tally.run.events + tally.events_per_row
        while tally.run.events < last_event and not tally.run.gave_up:
            start(system, state, schedule.is_settled, schedule.foresight, rng)
            clock.time, clock.is_alive, clock.weight = 0.0, True, 1.0
            clock.turn = clock.passed = clock.born = 0
            walk.account.exposure += schedule.is_mission
            first = _draw_launches(system, design, scenarios, schedule, rng)
            aside = 0
            while clock.is_alive or aside > 0:
                if not clock.is_alive:
                    release(state)
                    clocks[0], aside = clocks[aside], aside - 1
                _go_on(system, state, design, scenarios, first, walk, rng, tally)
                if _passes_threshold(state, design, walk):
                    aside += 1
                    clocks[aside] = clocks[0]
                    clock.born = clock.passed
                    mark(state)
            tally.samples[batch] += max(schedule.launches, 1)
            if schedule.question == ENDS_DOWN and state.now.is_down:
                _score_plainly(system, state, design, scenarios, walk, 1.0)
            scenarios.drawn.histories += 1


@inlined
def _go_on(
    system: System,
    state: State,
    design: Design,
    scenarios: Scenarios,
    first: int,
    walk: _Walk,
    rng: np.random.Generator,
    tally: Tally,
) -> None:
    """Launch the next scenario or end the path, unless it crosses a threshold before."""
    schedule, clock = walk.schedule, walk.clock
    number = first + scenarios.order[clock.turn] if clock.turn < schedule.launches else NONE
    until = schedule.end if number == NONE else scenarios.heads[number].start
    _advance(system, state, design, scenarios, walk, until, rng, tally)
    if clock.is_alive and clock.time >= until:
        if number != NONE and until >= 0:
            _launch(system, state, design, scenarios, number, walk, rng, tally)
        clock.turn, clock.is_alive = clock.turn + 1, number != NONE


@inlined
def _thresholds_passed(state: State, design: Design, walk: _Walk) -> int:
    table = design.thresholds_passed
    if len(table) == 0 or walk.clock.time < walk.schedule.warm_up:
        return 0
    return int(table[min(state.crews[design.busy_crew].units, len(table) - 1)])


@inlined
def _passes_threshold(state: State, design: Design, walk: _Walk) -> bool:
    """Follow the queue across thresholds, as RESTART does. Tells whether a retrial is due."""
    clock, passed = walk.clock, _thresholds_passed(state, design, walk)
    rises = clock.is_alive and passed > clock.passed
    clock.passed = min(passed, clock.passed + 1)
    clock.weight = 0.5**clock.passed
    clock.is_alive &= passed >= clock.born
    return bool(rises)


@inlined
def _draw_launches(
    system: System,
    design: Design,
    scenarios: Scenarios,
    schedule: Schedule,
    rng: np.random.Generator,
) -> int:
    """Draw a history's scenarios and order them. Returns the number of the first.

    They follow those of earlier histories while there is room, so that a pilot can read them all.
    """
    count, drawn = schedule.launches, scenarios.drawn
    first: int = drawn.count if drawn.count + count <= len(scenarios.heads) else 0
    drawn.count = first + count
    for place in range(count):
        head, limit, span = (
            scenarios.heads[first + place],
            math.inf,
            schedule.end - schedule.warm_up,
        )
        if schedule.question == ENDS_DOWN and not schedule.has_sequel:
            limit, span = schedule.end, 1.0
        elif schedule.is_mission:
            limit = quantile_below(design.ends, 0, math.inf, (place + rng.random()) / count)
            span = 1 / density_below(design.ends, 0, math.inf, limit)
        age = draw_scenario(
            system, design, scenarios, first + place, schedule.ends_in_failure, limit, rng
        )
        if ends_at_start(design, scenarios, first + place):
            limit, span = 0.0, 1.0
        head.start, head.end, head.history = limit - age, limit, drawn.histories
        if not schedule.is_mission:
            head.start = schedule.warm_up + span * (place + rng.random()) / count
            head.end = head.start + age
        head.log_weight += math.log(span / count)
        scenarios.keys[place] = head.start
    sort_by(scenarios.keys, scenarios.order, count)
    return first


@shared
def _advance(
    system: System,
    state: State,
    design: Design,
    scenarios: Scenarios,
    walk: _Walk,
    until: float,
    rng: np.random.Generator,
    tally: Tally,
) -> None:
    schedule, clock, event = walk.schedule, walk.clock, state.event
    while clock.is_alive and clock.time < until:
        if _thresholds_passed(state, design, walk) != clock.passed:
            return
        is_scored = clock.time >= schedule.warm_up
        pause = until if is_scored else min(until, schedule.warm_up)
        event.limit = pause - clock.time
        propose_plainly(system, state, rng)
        pass_time(system, state, event.stay)
        clock.time = pause if event.move == NONE else min(clock.time + event.stay, pause)
        walk.account.exposure += clock.weight * event.stay * (is_scored and not schedule.is_mission)
        was_down, clock.is_alive = state.now.is_down and state.now.is_timed, count_event(tally)
        walk.account.main_events += 1
        if is_scored and was_down and schedule.question == DOWNTIME:
            _score_plainly(system, state, design, scenarios, walk, event.stay)
        if event.move != NONE:
            begin_event(system, state, clock.time)
            finish_plainly(system, state, rng)
        if state.now.is_down and not was_down:
            clock.is_alive &= schedule.question != FIRST_FAILURE
            if is_scored and schedule.question <= OUTAGES:
                _score_plainly(system, state, design, scenarios, walk, 1.0)


@shared
def _score_plainly(
    system: System, state: State, design: Design, scenarios: Scenarios, walk: _Walk, score: float
) -> None:
    account, score = (
        walk.account,
        score * walk.clock.weight * severity(system, state, walk.schedule),
    )
    account.plain, account.plain_hits = account.plain + score, account.plain_hits + 1
    if count_ways(system, state, design.cuts, scenarios.counter, design.cuts.top, False) == 0:
        account.left_out, account.left_out_hits = (
            account.left_out + score,
            account.left_out_hits + 1,
        )
        account.ends += score * walk.clock.time
        lasted = state.event.stay if walk.schedule.question == DOWNTIME else 0.0
        _add_by_horizon(design, walk, walk.clock.time, lasted, score)


@inlined
def _add_by_horizon(design: Design, walk: _Walk, end: float, lasted: float, score: float) -> None:
    """The score has built up evenly over the time that it `lasted`."""
    for place, horizon in enumerate(design.horizons):
        if end <= horizon:
            walk.by_horizon[place] += score
        elif end - lasted < horizon:
            walk.by_horizon[place] += score * (1 - (end - horizon) / lasted)


@inlined
def _launch(
    system: System,
    state: State,
    design: Design,
    scenarios: Scenarios,
    number: int,
    walk: _Walk,
    rng: np.random.Generator,
    tally: Tally,
) -> None:
    head, account = scenarios.heads[number], walk.account
    mark(state)
    log_weight, score = head.log_weight, 0.0
    if log_weight > -math.inf:
        head.log_weight += math.log(walk.clock.weight)
        score = follow(
            system, state, design, scenarios, number, walk.schedule, walk.shares, rng, tally
        )
    head.log_weight, head.score = log_weight, head.score + score
    tally.hits[walk.batch] += score > 0
    note_weight(tally, score)
    account.planted += score
    account.spans += score * (head.end - head.start)
    account.ends += score * head.end
    _add_by_horizon(design, walk, head.end, 0.0, score)
    release(state)
