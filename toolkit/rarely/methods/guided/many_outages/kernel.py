"""Missions without their stays in all up, tilted toward the failures and repairs that matter."""

import math
from typing import NamedTuple

import numpy as np

from rarely.compiling.arrays import Floats, Record, Records, record_type
from rarely.compiling.jit import inlined, kernel, shared
from rarely.engine.clocks import event_move, pass_time, propose_plainly, start
from rarely.engine.effects import chance_of_try
from rarely.engine.jobs import set_repair_length
from rarely.engine.laws import FIXED, time_at
from rarely.engine.lifetimes import failure_rate
from rarely.engine.moves import choose_victim, draw_move, drawn_try
from rarely.engine.state import HIT, State, units_missing
from rarely.engine.system import NONE, System
from rarely.engine.transitions import make_move
from rarely.sampling.sharing import Sharing, share_out
from rarely.sampling.tally import Tally, count_event

# Where a failure would come: in a group without failed units, in one with some, or too late to
# matter, since the group or the system is down.
INTACT, DEGRADED, TOO_LATE = SITUATIONS = range(3)

MISSION = record_type(
    cycles=np.int64,
    busy=np.float64,  # The time outside all up.
    downtime=np.float64,
    log_weight=np.float64,
    exceeds=np.bool_,
)
# What cycles drew for one kind of failure in one situation.
DRAWS = record_type(
    starts=np.float64,
    failures=np.float64,  # Outside all up.
    exposure=np.float64,  # The integral of their true rate.
    repairs=np.float64,
    load=np.float64,  # The sum of those repairs' cumulative hazards.
    tries=np.float64,  # Of a propagation, on its group.
    hits=np.float64,
)


class Tilt(NamedTuple):
    """The arrays are by plan, and last by kind of failure."""

    start_sums: Floats  # Flat: the chances of a plan and a first failure, summed up to each pair.
    log_starts: Floats  # That chance, over the true one of the failure.
    hastes: Floats  # Also by situation: a factor on the failure rate outside all up.
    stretches: Floats  # The mean cumulative hazard at which a repair ends. It is truly 1.
    least_chances: Floats  # Of a propagation's try on the kind's group.


class Limits(NamedTuple):
    horizon: float
    downtime: float
    cycles: int  # More cannot fit into the horizon.


class Books(NamedTuple):
    """What a run writes down."""

    missions: Records
    draws: Records  # By mission or once for all, and then as `Tilt.hastes`.
    known: Sharing  # The families that could matter,
    outages: Floats  # and how many each was seen to have.
    sharing: Sharing
    shares: Floats  # By mission: of the moment at which its downtime runs out.
    log_ratios: Floats  # By plan: its density for the cycle so far, over the true one.


@kernel
def run_missions(
    system: System,
    state: State,
    tilt: Tilt,
    limits: Limits,
    books: Books,
    rng: np.random.Generator,
    tally: Tally,
) -> None:
    for number, mission in enumerate(books.missions):
        start(system, state, False, 0.0, rng)
        while mission.busy < limits.horizon and mission.cycles < limits.cycles:
            _run_cycle(system, state, tilt, limits, books, number, rng, tally)
            if tally.run.gave_up:
                return
            if mission.exceeds:
                share_out(system, state, books.sharing, 1.0, books.shares[number])
                break


@inlined
def _run_cycle(
    system: System,
    state: State,
    tilt: Tilt,
    limits: Limits,
    books: Books,
    number: int,
    rng: np.random.Generator,
    tally: Tally,
) -> None:
    """From a first failure until all up, unless the allowed downtime or the horizon runs out."""
    mission, event, ratios = books.missions[number], state.event, books.log_ratios
    point = rng.random() * tilt.start_sums[len(tilt.start_sums) - 1]
    plan, move = divmod(np.searchsorted(tilt.start_sums, point, "right"), len(system.kinds))
    draws = books.draws[number % len(books.draws), plan]
    draws[INTACT, move].starts += 1
    mission.cycles, state.moves[move].life = mission.cycles + 1, NONE
    for other in range(len(ratios)):
        ratios[other] = tilt.log_starts[other, move]
    while count_event(tally):
        was_down = state.now.is_down
        make_move(system, state, move)
        if move < len(system.kinds):
            _stretch_repair(system, state, tilt, plan, move, draws[INTACT, move], ratios, rng)
        while not state.now.is_timed:
            _go_on_at_once(system, state, tilt, plan, draws, ratios, rng)
        if state.now.is_down and not was_down:
            share_out(system, state, books.known, 1.0, books.outages)
        if state.now.failed_units == 0:
            break
        left = limits.downtime - mission.downtime, limits.horizon - mission.busy
        event.limit = max(left[0] if state.now.is_down else left[1], 0.0)
        _propose_hastily(system, state, tilt.hastes[plan], rng)
        _weigh_stay(system, state, tilt, draws, ratios)
        pass_time(system, state, event.stay)
        mission.busy += event.stay
        mission.downtime += event.stay * state.now.is_down
        if event.move == NONE:
            mission.exceeds = state.now.is_down
            mission.busy = mission.busy if mission.exceeds else limits.horizon
            break
        move = event_move(state)
    total = ratios[0]
    for ratio in ratios[1:]:
        total = np.logaddexp(total, ratio)
    mission.log_weight -= total


@inlined
def _rate_and_situation(system: System, state: State, kind: Record) -> tuple[float, int]:
    rate = kind.probability * failure_rate(system, state, kind.group)
    if state.now.is_down or units_missing(system, state, kind.group) == 0:
        return rate, TOO_LATE
    return rate, DEGRADED if state.groups[kind.group].failed > 0 else INTACT


@inlined
def _propose_hastily(
    system: System, state: State, hastes: Floats, rng: np.random.Generator
) -> None:
    """The true events race against the extra failures."""
    event, total, chosen = state.event, 0.0, NONE
    propose_plainly(system, state, rng)
    for number, kind in enumerate(system.kinds):
        rate, situation = _rate_and_situation(system, state, kind)
        extra = rate * (hastes[situation, number] - 1)
        total += extra
        chosen = number if extra > 0 and rng.random() * total <= extra else chosen
    stay = rng.standard_exponential() / total if total > 0 else math.inf
    if stay < event.stay:
        event.stay, event.life, event.move = stay, NONE, chosen


@inlined
def _weigh_stay(system: System, state: State, tilt: Tilt, draws: Records, ratios: Floats) -> None:
    """Add the proposed stay, and a failure that ends it, to each plan's density."""
    for number, kind in enumerate(system.kinds):
        rate, situation = _rate_and_situation(system, state, kind)
        exposure, fails = rate * state.event.stay, state.event.move == number
        draws[situation, number].exposure += exposure
        draws[situation, number].failures += fails
        for plan in range(len(ratios)):
            haste = tilt.hastes[plan, situation, number]
            ratios[plan] += (math.log(haste) if fails else 0.0) - (haste - 1) * exposure


@inlined
def _go_on_at_once(
    system: System,
    state: State,
    tilt: Tilt,
    plan: int,
    draws: Records,
    ratios: Floats,
    rng: np.random.Generator,
) -> None:
    """Make a move that takes no time, and add a propagation's try to each plan's density."""
    if state.now.spread == NONE:
        make_move(system, state, draw_move(system, state, rng))
        return
    first = system.groups[system.spreads[state.now.spread].group].first_kind
    chance = chance_of_try(system, state)
    is_open = 0 < chance < 1
    is_hit = rng.random() < max(chance, tilt.least_chances[plan, first] * is_open)
    draws[INTACT, first].tries += is_open
    draws[INTACT, first].hits += is_open and is_hit
    for other in range(len(ratios) if is_open else 0):
        own = max(chance, tilt.least_chances[other, first])
        ratios[other] += math.log(own / chance if is_hit else (1 - own) / (1 - chance))
    index = drawn_try(system, state, is_hit, rng)
    choose_victim(system, state, index, rng)
    action, kind = state.moves[index].action, state.moves[index].kind
    make_move(system, state, index)
    if action == HIT:
        _stretch_repair(system, state, tilt, plan, kind, draws[INTACT, kind], ratios, rng)


@shared
def _stretch_repair(
    system: System,
    state: State,
    tilt: Tilt,
    plan: int,
    kind: int,
    draws: Record,
    ratios: Floats,
    rng: np.random.Generator,
) -> None:
    """Draw the repair of the unit that has just failed, and add it to each plan's density."""
    law = system.kinds[kind].law
    if system.laws.laws[law].form != FIXED:
        load = tilt.stretches[plan, kind] * rng.standard_exponential()
        set_repair_length(system, state, state.now.last_job, time_at(system.laws, law, load), True)
        draws.repairs += 1
        draws.load += load
        for other in range(len(ratios)):
            stretch = tilt.stretches[other, kind]
            ratios[other] += load - load / stretch - math.log(stretch)
