"""The arrays that scenarios are drawn from, and those that hold them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rarely.compiling.arrays import Floats, Integers, Record, Records, record_type
from rarely.compiling.bundles import Bundle
from rarely.compiling.jit import inlined
from rarely.methods.guided.planting.cuts import Counter, Cuts, new_counter
from rarely.methods.guided.planting.histograms import Histograms

# The shapes that the ages in one crew can have: each age from its own repair time, stretched by one
# of these factors for waiting; the same, but stretched by sharing the crew with the others; or one
# window, within which the others fail after the first.
STRETCHES = np.array([1.0, 1.6, 3.0, 8.0, 1.0])
SHARING, WINDOW = len(STRETCHES) - 1, len(STRETCHES)
SIZES = 7  # Tables are kept for 1, 2, ... failures, and the last for all larger numbers.
MOST_HOLDERS = 4

# What is scored: the first failure, each failure, downtime, or being down at the end.
FIRST_FAILURE, OUTAGES, DOWNTIME, ENDS_DOWN = range(4)


class Schedule(NamedTuple):
    question: int
    warm_up: float  # Of a long run. A mission has none.
    end: float
    is_mission: bool
    is_settled: bool  # Ages start as in the long run.
    foresight: float
    launches: int = 0  # In a history.
    ends_in_failure: bool = False  # A scenario's last planted failure comes at its end.
    has_sequel: bool = False  # It goes on from there: see sequel.py.
    hold: float = 0.0  # How long planted repairs are held up in a sequel, at most.
    spare: float = 0.0  # For a shortfall, downtime counts `scale` for each loss beyond this.
    scale: float = 0.0


# What is known roughly about a group.
TRAIT = record_type(
    stay=np.float64,  # How long a unit stays failed if it need not wait.
    rate=np.float64,  # Of its own failures.
    unit_rate=np.float64,  # The same for one unit.
    unit_chance=np.float64,  # That one unit is failed.
    usual=np.int64,  # The units that are usually failed anyway, or NONE if all are, for good.
    row=np.int64,  # In `Design.ages`.
    first_route=np.int64,  # Those that lead to its component.
    end_route=np.int64,
    is_lost=np.bool_,  # Never repaired.
)

# A way for some groups to be hit, and the causes that can lead to it: see routes.py.
ROUTE = record_type(
    first_cause=np.int64,
    end_cause=np.int64,
    first_target=np.int64,
    end_target=np.int64,
    first_step=np.int64,
    rate=np.float64,  # Of each cause, roughly.
    coin=np.int64,  # The step whose `chance` all hits of the effect depend on, or NONE.
    chance=np.float64,
    hit_chance=np.float64,  # Of one exposed unit, given the coin.
    hit_odds=np.float64,  # Against that unit's being failed for some other reason.
    most_hits=np.int64,  # Of the whole effect, if it picks a subset.
    is_within=np.bool_,  # A group hits only itself.
    patience=np.float64,  # About how long an awaited event is waited for.
)

# So many `units` of one class of kinds hold up the planted ones. Row 0 stands for none.
HOLD_UP = record_type(holders=np.int64, units=np.int64)
# A class of kinds, in `Design.holder_kinds`, that keep one crew busy or block repairs.
HOLDERS = record_type(first=np.int64, end=np.int64, stay=np.float64, rate=np.float64)


@dataclass(frozen=True, eq=False, repr=False)
class Design(Bundle):
    """What a scenario is drawn from. A poor design costs variance, and adds no bias."""

    cuts: Cuts
    traits: Records
    routes: Records
    first_awaited: int  # The first cause that is an awaited event. The one before is the start.
    keeps_modes: bool  # Whether it matters in which mode a planted unit has failed.
    ages: Histograms
    hold_ups: Records
    holders: Records
    holder_kinds: Integers
    holder_sums: Floats  # The failure rates in each class, summed up to each kind.
    class_of: Integers  # By kind, or NONE.
    hold_up_chances: Histograms  # By number of failures.
    shapes: Histograms  # By hold-up and number of failures, as are the windows.
    windows: Histograms  # In units of the longest stay.
    ends: Histograms  # Of a scenario within a mission.
    horizons: Floats  # For a curve: the times by which a mission's score is added up apart.
    busy_crew: int  # These two split the main path: see long_queues.py.
    thresholds_passed: Integers


# A planted unit. It fails in the `event`: by itself if `step` is NONE, or else as a victim.
UNIT = record_type(
    group=np.int64,
    leaf=np.int64,
    event=np.int64,
    route=np.int64,
    step=np.int64,
    job=np.int64,
    kind=np.int64,
    renewals=np.int64,  # Of its group, when it failed.
    is_due=np.bool_,  # It is to fail as soon as its step is reached.
)

# A planted failure with a `cause`, an `age` before the end of the scenario.
FAILURE = record_type(
    age=np.float64,
    work=np.float64,  # These two are for the shape SHARING: the repair done by the end,
    rank=np.int64,  # and how many of its crew's failures are at least as old.
    cause=np.int64,
    pacer=np.int64,  # The group of its planted unit with the quickest repair.
    leader=np.int64,  # The first failure in the same crew, or NONE if it has no age to draw.
    kind=np.int64,  # These two are for a holder only.
    length=np.float64,
    cell=np.int64,  # These three tell the pilots what a leader's crew drew.
    shape=np.int64,
    window=np.int64,
    awaited_since=np.float64,  # For an awaited event. Infinite while it is not awaited.
    last_time=np.float64,  # These two tell when it had last happened by then, and how often.
    times_done=np.int64,
)

SCENARIO = record_type(
    start=np.float64,
    end=np.float64,
    oldest=np.float64,  # The largest age, holders aside.
    lead=np.float64,  # About how long it takes until the first of them fails.
    log_weight=np.float64,
    taken=np.int64,
    units=np.int64,
    failures=np.int64,  # The holders come after so many.
    hold_up=np.int64,
    last=np.int64,  # The failure that comes at the end, or NONE.
    awaited=np.int64,  # Events, at this moment.
    score=np.float64,
    history=np.int64,
)


@dataclass(frozen=True, eq=False, repr=False)
class Scenarios(Bundle):
    """Room for many. The n-th has the n-th equal stretch of `taken`, `units` and `failures`."""

    heads: Records
    taken: Integers
    units: Records
    failures: Records
    drawn: Record
    order: Integers  # Of the scenarios of one history, by their start.
    turns: Integers  # Of the failures of one scenario, by their age.
    keys: Floats
    holder_ways: Floats  # By class and number of units: see holders.py.
    counter: Counter


@inlined
def is_start(design: Design, cause: int) -> bool:
    return cause == design.first_awaited - 1


def new_scenarios(design: Design, room: int, most_taken: int, most_units: int) -> Scenarios:
    most_failures = most_units + MOST_HOLDERS
    return Scenarios(
        heads=np.zeros(room, SCENARIO),
        taken=np.zeros(room * most_taken, np.int64),
        units=np.zeros(room * most_units, UNIT),
        failures=np.zeros(room * most_failures, FAILURE),
        drawn=np.zeros(1, record_type(count=np.int64, histories=np.int64))[0],
        order=np.zeros(room, np.int64),
        turns=np.zeros(most_failures, np.int64),
        keys=np.zeros(max(room, most_failures)),
        holder_ways=np.zeros(len(design.holders) * (MOST_HOLDERS + 1)),
        counter=new_counter(design.cuts, most_taken),
    )
