"""The kernel that simulates histories."""

import math
from typing import NamedTuple

import numpy as np

from rarely.compiling.arrays import Floats, Record, Records, record_type
from rarely.compiling.callbacks import Callback, call
from rarely.compiling.jit import inlined, kernel
from rarely.engine.clocks import event_move, pass_time, propose_plainly, start
from rarely.engine.journal import can_mark, mark, release, rewind
from rarely.engine.moves import choose_victim
from rarely.engine.state import State
from rarely.engine.system import NONE, System
from rarely.engine.transitions import make_move
from rarely.sampling.drawing import draw
from rarely.sampling.sharing import Sharing, share_out
from rarely.sampling.tally import Tally, count_event, note_weight

# What is scored: the first failure, each failure, downtime, being down at the end, or too much.
FIRST_FAILURE, OUTAGES, DOWNTIME, ENDS_DOWN, EXCEEDS = range(5)
# When excursions are launched. NOWHERE, the main path scores by itself. ON_ARRIVAL in an idle
# state, an excursion takes the whole cycle. ON_DEPARTURE, it starts at a real or possible failure.
NOWHERE, ON_ARRIVAL, ON_DEPARTURE = range(3)
# Sums of W, the time since a path left its last idle state: each score times the W at which it
# comes; the W at the end of each main path; and that W and its square if the system is up then.
SCORE_TIMES_AWAY, AWAY, AWAY_IF_UP, SQUARE_IF_UP = AWAY_SUMS = range(4)


class Schedule(NamedTuple):
    question: int
    end: float = math.inf  # Of the main path.
    is_horizon: bool = False  # Whether excursions end there too.
    is_one_cycle: bool = False  # The main path ends on its return to all up.
    is_settled: bool = False  # Ages start as in the long run.
    foresight: float = 0.0  # As the state was given.
    late: float = 0.0  # From then on, scores and time go to accounts of their own.
    counts_early: bool = True
    allowed_downtime: float = 0.0
    launching: int = NOWHERE
    launch_share: float = 1.0  # Of the main path's own arrivals or departures.
    launch_rate: float = 0.0  # Of possible failures.
    focus: float = math.inf  # From then on, possible failures come at `focus_rate`.
    focus_rate: float = 0.0
    first_span: float = math.inf  # This time, and each doubling of it, has more possible failures:
    early_launches: float = 0.0


class Policies(NamedTuple):
    """Each fills in `state.event`. One that is missing stands for the true law."""

    main_path: Callback = Callback()
    excursion: Callback = Callback()
    launcher: Callback = Callback()  # Picks a possible failure, or weighs a real one.
    appraiser: Callback = Callback()  # Tells what an excursion is worth, against a typical one.
    instant: Callback = Callback()  # A biasing rule, for the moves that take no time.


MOST_ASIDE = 30
# An excursion is split above the first worth, and plays Russian roulette below the second.
_HEAVY, _LIGHT, _SURVIVAL = 2.6, 0.15, 1 / 3
_FAIR, _LEAST_SURVIVAL = 0.7, 0.15  # The same at its launch, where most of its cost is still ahead.
_RARE, _SURVIVAL_AFTER_RECOVERY = 1e-4, 0.1
_MOST_BRANCHES_AT_ONCE, _MOST_BRANCHES = 20, 1000

COURSE = record_type(
    history=np.int64,
    launches=np.int64,
    launch_rate=np.float64,  # For the launcher: of possible failures, against each real one.
    worth=np.float64,  # The appraiser gets the path's weight here. It leaves NaN if it cannot tell.
    aside=np.int64,
    branches=np.int64,  # Of the current launch.
    is_hit=np.bool_,  # The same.
    is_stuck=np.bool_,
)
LAUNCH = record_type(history=np.int64, score=np.float64)
_PATH = record_type(
    time=np.float64,
    weight=np.float64,
    downtime=np.float64,
    away=np.float64,
    score=np.float64,
    is_biased=np.bool_,
    is_main=np.bool_,
    is_late=np.bool_,
    has_ended=np.bool_,
    pending_move=np.int64,  # What the main path does next, once its excursion is over.
    pending_life=np.int64,
    is_appraised=np.bool_,
    was_light=np.bool_,
    roulette_units=np.int64,  # On its way back from failure, it plays Russian roulette below this.
    copies=np.int64,  # Still to be run, of a path that is put aside.
    has_launched=np.bool_,
)


class Accounts(NamedTuple):
    """By batch, and then early or late."""

    scores: Floats
    times: Floats
    shares: Floats  # Of the scores, and last by the column of a family of cut sets.
    survivors: Floats  # By batch: the main paths that reached the end.
    away: Floats  # By batch, and then as in AWAY_SUMS. The bounds on a measure need them.


class Workspace(NamedTuple):
    paths: Records  # The current path, and then those put aside, the main path first.
    course: Record
    launches: Records  # A pilot's log, by launch. It may be too short for them all.
    sharing: Sharing


def new_paths() -> Records:
    return np.zeros(1 + MOST_ASIDE, _PATH)


class _Walk(NamedTuple):
    schedule: Schedule
    policies: Policies
    workspace: Workspace
    path: Record
    event: Record
    scores: Floats
    times: Floats
    shares: Floats
    away: Floats


@kernel
def run_histories(
    system: System,
    state: State,
    workspace: Workspace,
    policies: Policies,
    schedule: Schedule,
    rng: np.random.Generator,
    tally: Tally,
    accounts: Accounts,
) -> None:
    path, event, course = workspace.paths[0], state.event, workspace.course
    for batch in range(len(tally.samples)):
        scores, times, away = accounts.scores[batch], accounts.times[batch], accounts.away[batch]
        shares = accounts.shares[batch]
        walk = _Walk(schedule, policies, workspace, path, event, scores, times, shares, away)
        last_event = tally.run.events + tally.events_per_row
        while tally.run.events < last_event:
            _start(system, state, walk, rng)
            while not (path.has_ended and path.is_main):
                if path.has_ended:
                    tally.hits[batch] += path.score > 0 and not course.is_hit
                    course.is_hit |= path.score > 0
                    note_weight(tally, path.score)
                    _resume(state, walk)
                if not count_event(tally):
                    return
                _step(system, state, walk, rng)
            tally.hits[batch] += path.score > 0
            note_weight(tally, path.score)
            tally.samples[batch] += 1
            accounts.survivors[batch] += path.time >= schedule.end
            away[AWAY] += path.away
            if not state.now.is_down:
                away[AWAY_IF_UP] += path.away
                away[SQUARE_IF_UP] += path.away**2
            course.history += 1


@inlined
def _start(system: System, state: State, walk: _Walk, rng: np.random.Generator) -> None:
    path = walk.path
    start(system, state, walk.schedule.is_settled, walk.schedule.foresight, rng)
    path.time, path.weight, path.downtime, path.away, path.score = 0.0, 1.0, 0.0, 0.0, 0.0
    path.is_main, path.has_ended, path.has_launched = True, False, False
    path.is_biased, path.pending_move = walk.policies.main_path.function != 0, NONE


@inlined
def _step(system: System, state: State, walk: _Walk, rng: np.random.Generator) -> None:
    """One stay and one event. On the way, the main path may give way to an excursion."""
    path, event, now = walk.path, walk.event, state.now
    if path.pending_move != NONE:
        event.move, event.life, path.pending_move = path.pending_move, path.pending_life, NONE
    else:
        _wait(system, state, walk, rng)
    if path.has_ended or event.move == NONE:
        return
    was_down, move = now.is_down and now.is_timed, event_move(state)
    had_failed_units = now.failed_units > 0
    while True:
        make_move(system, state, move)
        if now.is_timed:
            break
        is_biased = path.is_biased and not path.is_main and walk.policies.instant.function != 0
        move, ratio = draw(walk.policies.instant, is_biased, system, state, rng)
        choose_victim(system, state, move, rng)
        path.weight *= ratio
    _arrive(system, state, walk, now.is_down and not was_down, rng)
    is_back = had_failed_units and now.failed_units == 0
    path.has_ended |= path.is_main and walk.schedule.is_one_cycle and is_back


@inlined
def _wait(system: System, state: State, walk: _Walk, rng: np.random.Generator) -> None:
    """Find the next event, and let the time until then pass."""
    path, event, schedule = walk.path, walk.event, walk.schedule
    may_launch = path.is_main and schedule.launching != NOWHERE and _is_idle(state)
    counts = schedule.counts_early or path.time >= schedule.late
    if may_launch and schedule.launching == ON_ARRIVAL and not path.has_launched:
        path.has_launched = True
        if counts and rng.random() < schedule.launch_share:
            _launch(state, walk, 1 / schedule.launch_share)
    may_launch = may_launch and counts and schedule.launching == ON_DEPARTURE
    event.time_left = schedule.end - path.time if schedule.is_horizon else math.inf
    if path.is_biased and not path.is_main and walk.policies.appraiser.function != 0:
        _keep_weight_in_line(state, walk, rng)
        if path.has_ended:
            return
    rate = schedule.focus_rate if path.time >= schedule.focus else schedule.launch_rate
    doubled = _next_doubling(schedule, path.time) if may_launch else math.inf
    rate += 2 * schedule.early_launches / doubled
    possible = rng.standard_exponential() / rate if may_launch else math.inf
    pause = min(_next_pause(schedule, path), doubled)
    event.limit = max(min(pause - path.time, possible), 0.0)
    if path.is_biased:
        call(walk.policies.main_path if path.is_main else walk.policies.excursion)
    else:
        propose_plainly(system, state, rng)
    path.weight *= event.ratio
    is_possible = event.move == NONE and possible < pause - path.time
    _stay(system, state, walk, pause if event.move == NONE and not is_possible else NONE)
    if may_launch and not path.has_ended and (is_possible or event.move != NONE):
        _launch_by_failure(state, walk, rate, rng)


@inlined
def _next_doubling(schedule: Schedule, time: float) -> float:
    if time < schedule.first_span:
        return schedule.first_span
    doubled = math.ldexp(schedule.first_span, math.frexp(time / schedule.first_span)[1])
    return doubled if doubled > time else 2 * doubled


@inlined
def _next_pause(schedule: Schedule, path: Record) -> float:
    """The next time at which something about the schedule changes."""
    if not path.is_main:
        return schedule.end if schedule.is_horizon else math.inf
    pause = schedule.end
    for time in (schedule.late, schedule.focus):
        pause = min(pause, time) if time > path.time else pause
    return pause


@inlined
def _stay(system: System, state: State, walk: _Walk, pause: float) -> None:
    """`pause` is the time that the stay reaches, or NONE if it ends before that."""
    path, event, schedule = walk.path, walk.event, walk.schedule
    if path.is_main:
        path.is_late = path.time >= schedule.late
        walk.times[int(path.is_late)] += event.stay
    path.away = 0.0 if _is_idle(state) else path.away + event.stay
    if state.now.is_down:
        path.downtime += event.stay
        scores = _scores_here(state, walk)
        if scores and schedule.question == DOWNTIME:
            _score(system, state, walk, event.stay, event.stay / 2)
        if scores and schedule.question == ENDS_DOWN and pause == schedule.end:
            _score(system, state, walk, 1.0, 0.0)
        if schedule.question == EXCEEDS and path.downtime > schedule.allowed_downtime:
            _score(system, state, walk, 1.0 if scores else 0.0, 0.0)
            path.has_ended = True
    walk.workspace.course.is_stuck |= event.stay == math.inf and path.weight > 0
    pass_time(system, state, event.stay)
    path.time = path.time + event.stay if pause == NONE else pause
    reaches_end = pause == schedule.end or event.stay == math.inf
    path.has_ended |= reaches_end or not path.weight > 0


@inlined
def _scores_here(state: State, walk: _Walk) -> bool:
    """A main path that launches leaves all to its excursions, but for a loss that keeps it down."""
    if not walk.path.is_main or walk.schedule.launching == NOWHERE:
        return True
    return walk.schedule.launching == ON_DEPARTURE and _is_idle(state)


@inlined
def _arrive(
    system: System, state: State, walk: _Walk, goes_down: bool, rng: np.random.Generator
) -> None:
    path, schedule = walk.path, walk.schedule
    scores = not path.is_main or schedule.launching == NOWHERE
    path.has_launched = False
    if goes_down:
        if path.is_biased and walk.policies.appraiser.function != 0 and path.weight < _RARE:
            path.roulette_units = (
                2 * state.now.failed_units // 3
            )  # From there, little more is scored.
        path.is_biased &= not scores
        if scores and (schedule.question == FIRST_FAILURE or schedule.question == OUTAGES):
            _score(system, state, walk, 1.0, 0.0)
        path.has_ended |= schedule.question == FIRST_FAILURE
    if not path.is_main:
        path.has_ended |= _is_idle(state)
        if state.now.failed_units < path.roulette_units and not state.now.is_down:
            path.roulette_units = 0
            _play_roulette(path, _SURVIVAL_AFTER_RECOVERY, rng)


@inlined
def _score(system: System, state: State, walk: _Walk, amount: float, ago: float) -> None:
    """`ago` is how long ago the amount came, on average."""
    path, workspace = walk.path, walk.workspace
    path.score += path.weight * amount
    walk.scores[int(path.is_late)] += path.weight * amount
    if len(workspace.sharing.columns) > 0:
        shares = walk.shares[int(path.is_late)]
        share_out(system, state, workspace.sharing, path.weight * amount, shares)
    walk.away[SCORE_TIMES_AWAY] += path.weight * amount * (path.away - ago)
    if 0 < workspace.course.launches <= len(workspace.launches):
        workspace.launches[workspace.course.launches - 1].score += path.weight * amount


@inlined
def _is_idle(state: State) -> bool:
    return bool(state.now.failed_units == state.now.lost_units)


@inlined
def _launch_by_failure(state: State, walk: _Walk, rate: float, rng: np.random.Generator) -> None:
    """Real and possible failures both launch, and share the weight by how often each comes."""
    path, event, share = walk.path, walk.event, walk.schedule.launch_share
    if event.move != NONE and rng.random() >= share:
        return
    real_move, real_life = event.move, event.life
    walk.workspace.course.launch_rate = rate / share
    call(walk.policies.launcher)
    if event.ratio > 0:
        path.pending_move, path.pending_life = real_move, real_life
        _launch(state, walk, event.ratio / share)
    else:
        event.move, event.life = real_move, real_life


@inlined
def _launch(state: State, walk: _Walk, ratio: float) -> None:
    path, workspace = walk.path, walk.workspace
    path.is_late = path.time >= walk.schedule.late
    _put_aside(state, workspace, 1)
    workspace.course.branches, workspace.course.is_hit = 0, False
    path.is_main, path.is_biased, path.pending_move = False, True, NONE
    path.weight, path.score = path.weight * ratio, 0.0
    path.is_appraised, path.was_light, path.roulette_units = False, False, 0
    if workspace.course.launches < len(workspace.launches):
        workspace.launches[workspace.course.launches].history = workspace.course.history
    workspace.course.launches += 1


@inlined
def _keep_weight_in_line(state: State, walk: _Walk, rng: np.random.Generator) -> None:
    """Errors in a policy multiply along a path. Splitting and roulette make them add up instead."""
    path, course = walk.path, walk.workspace.course
    course.worth = path.weight
    call(walk.policies.appraiser)
    is_first, path.is_appraised = not path.is_appraised, True
    if is_first and course.worth < _FAIR:
        _play_roulette(path, max(course.worth / _FAIR, _LEAST_SURVIVAL), rng)
    elif course.worth < _LIGHT and not path.was_light:  # One that is misjudged once will be again.
        path.was_light = True
        _play_roulette(path, _SURVIVAL, rng)
    elif course.worth > _HEAVY and can_mark(state) and course.branches < _MOST_BRANCHES:
        branches = int(min(course.worth / 1.25, _MOST_BRANCHES_AT_ONCE))
        course.branches += branches
        path.weight /= branches
        _put_aside(state, walk.workspace, branches - 1)


@inlined
def _play_roulette(path: Record, survival: float, rng: np.random.Generator) -> None:
    path.has_ended |= rng.random() >= survival
    path.weight /= survival


@inlined
def _put_aside(state: State, workspace: Workspace, copies: int) -> None:
    slot = workspace.course.aside
    workspace.course.aside += 1
    workspace.paths[0].copies = copies
    workspace.paths[1 + slot] = workspace.paths[0]
    mark(state)


@inlined
def _resume(state: State, walk: _Walk) -> None:
    workspace, slot = walk.workspace, walk.workspace.course.aside - 1
    workspace.paths[0] = workspace.paths[1 + slot]
    workspace.paths[1 + slot].copies -= 1
    if workspace.paths[1 + slot].copies > 0:
        rewind(state)
    else:
        workspace.course.aside = slot
        release(state)
