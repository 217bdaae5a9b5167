"""Which way the default method takes for a question: see docs/default-method.md."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from rarely.compiling.arrays import Records
from rarely.engine.flatten import flatten
from rarely.engine.nominal import is_ageing
from rarely.engine.system import FCFS, NEVER
from rarely.methods.guided.joining import MOST_BIAS, adds_up, as_pool, in_parallel, in_series
from rarely.methods.guided.likely_states import steering_by_states
from rarely.methods.guided.many_outages.sampler import outage_sums
from rarely.methods.guided.modules import modules_of, through_logic
from rarely.methods.guided.plain import plain_histories
from rarely.methods.guided.planting.blind_spots import blind_spot
from rarely.methods.guided.planting.questions import can_plant, planting_trial
from rarely.methods.guided.snapshot.sampler import snapshot_sampler
from rarely.methods.guided.stand_in import with_stand_in
from rarely.model.measures import MTTF, Measure, horizon
from rarely.model.model import Model, crews_by_risk, first_general_time, wider_features
from rarely.sampling.combining import Trial, try_out
from rarely.sampling.crowding import Crowding
from rarely.sampling.cycles.tuning import cycle_sampler
from rarely.sampling.sampler import Sampler
from rarely.structure.edge_cases import certain_value
from rarely.structure.independence import Module, coupled_parts, parts_in_series
from rarely.structure.merging import with_copies_merged

_MOST_PARTS = 8
_MANY_GROUPS, _TOO_MANY_GROUPS, _MANY_LOSSES = 32, 300, 20
_UNLIKE, _UNLIKE_IN_A_QUEUE = 30.0, 3.0  # Ratios of repair times.
_UNITS_PER_GROUP = 3  # So many ageing units cost the guide as much as a group.
_DEEP = 6  # Failures in a pool, from which on planting them all is slow.
_HARDLY_EVER = 1e-4  # A chance of all up.
_LIKELY = 0.3  # A chance of failing before the start is forgotten.
_QUICK = 60.0  # A relative variance times events, with which ±1% takes 2.4 million events.
_APART = 3.0  # Standard errors.
_ROUGH = 0.3  # A larger bias means a part left out, which cannot explain too much failure.

Pushing = Callable[[Model, Measure], Sampler]


def default_sampler(model: Model, measure: Measure, pushing: Pushing) -> Sampler:
    """`pushing` gives the sampler that pushes whole cycles toward failure by the guide."""
    if not suits_the_guide(model) and (snapshot := snapshot_sampler(model, measure)):
        return snapshot
    if not wider_features(model) and (suits_the_guide(model) or not can_plant(model, measure)):
        return unplanted_sampler(model, measure, pushing)
    best = partial(_best, pushing=pushing)

    def by_modules(own: Model) -> Trial | None:
        modules = modules_of(own, measure)
        return modules and through_logic(modules, measure, best)

    # For the MTBF that takes two simulations of each module, so adding rates is tried first.
    if not measure._is_time and (whole := by_modules(model)):
        return whole.sampler
    parts = parts_in_series(model, _MOST_PARTS, schedules_tie=False)
    parts = [part for part in parts if not certain_value(part.model, measure)]
    if parts and parts != [Module(model, 1)]:
        # One part by itself may never fail, unless it always recovers.
        tried = [part for part in parts if adds_up(part.model, measure)]
        trials = [by_modules(part.model) or best(part.model, measure) for part in tried]
        whole = in_series(model, measure, parts, trials) if adds_up(model, measure) else None
        if not whole and isinstance(measure, MTTF):
            whole = with_stand_in(model, parts, list(zip(tried, trials, strict=True)), best)
        if whole:
            return whole.sampler
    return ((by_modules(model) if measure._is_time else None) or best(model, measure)).sampler


def suits_the_guide(model: Model) -> bool:
    """Whether it is a small Markov chain that is often all up, and repairs on one time scale."""
    if (
        first_general_time(model)
        or wider_features(model)
        or model.networks
        or _groups(model) >= _MANY_GROUPS
    ):
        return False
    system = flatten(model)
    kinds, is_lost = system.kinds, system.kinds["discipline"] == NEVER
    if is_lost.all():
        return True
    queues = [
        kinds[kinds["crew"] == crew]
        for crew in np.unique(kinds["crew"][kinds["discipline"] >= FCFS])
    ]
    return bool(
        _spread_of(kinds[~is_lost]) <= _UNLIKE
        and all(_spread_of(queue) <= _UNLIKE_IN_A_QUEUE for queue in queues)
        and system.groups["count"][kinds["group"][is_lost]].sum() < _MANY_LOSSES
        and not Crowding.of(system).is_busy
    )


def settles_for(planting: Trial, model: Model) -> bool:
    """Whether planting is the only way, or so quick that the guide's pilots would not pay."""
    ageing = (part for part in model.components.values() if is_ageing(part, model.time_unit))
    size = _groups(model) + sum(part.copies * part.count for part in ageing) / _UNITS_PER_GROUP
    quick = _QUICK * (1 + bool(first_general_time(model)) * size / _MANY_GROUPS)
    is_good = planting.bias < MOST_BIAS and planting.work < quick
    return _is_beyond_the_guide(model) or (is_good and not blind_spot(model))


def _is_beyond_the_guide(model: Model) -> bool:
    if _groups(model) > _TOO_MANY_GROUPS or wider_features(model):
        return True
    return Crowding.of(flatten(model)).chance_of_all_up < _HARDLY_EVER


def _best(model: Model, measure: Measure, pushing: Pushing) -> Trial:
    if not crews_by_risk(model):
        model = with_copies_merged(model)
    pool = as_pool(model, measure)
    if pool is None:
        return _best_for_whole(model, measure, pushing)
    whole = _best_for_whole(model, measure, pushing) if pool.k < _DEEP else None
    if whole and whole.work < _QUICK:
        return whole
    by_member = in_parallel(pool, _best(pool.member, measure, pushing))
    return _better(whole, by_member, measure) if whole else by_member


def _best_for_whole(model: Model, measure: Measure, pushing: Pushing) -> Trial:
    if wider_features(model):
        return _best_for_wider(model, measure)
    is_pushable = not _is_beyond_the_guide(model)
    planting = None if is_pushable and blind_spot(model) else planting_trial(model, measure)
    if planting and isinstance(measure, MTTF) and planting.early > _LIKELY:
        plain = try_out(plain_histories(model, measure))._replace(early=planting.early)
        planting = _better(plain, planting, measure)
    if planting and settles_for(planting, model):
        return planting
    pushed = try_out(pushing(model, measure))
    if first_general_time(model):
        pushed = pushed._replace(early=planting.early if planting else 1.0)
    return _better(planting, pushed, measure) if planting else pushed


def unplanted_sampler(model: Model, measure: Measure, pushing: Pushing) -> Sampler:
    """For the whole model. The guide may beat summing outages in deep or coupled cut sets."""
    if wider_features(model):
        return plain_histories(model, measure)
    if not (first_general_time(model) and (summing := outage_sums(model, measure))):
        return pushing(model, measure)
    sums = try_out(summing)
    if sums.work < _QUICK and sums.bias < MOST_BIAS and not coupled_parts(model):
        return sums.sampler
    return _better(sums, try_out(pushing(model, measure)), measure).sampler


def _best_for_wider(model: Model, measure: Measure) -> Trial:
    """The guide knows only the plain keys, so here the likeliest states steer, if they are few."""
    steered = None
    if biasing := steering_by_states(model, measure):
        steered = try_out(cycle_sampler(flatten(model), measure, horizon(model, measure), biasing))
        if steered.work < _QUICK and steered.bias < MOST_BIAS:
            return steered
    planting = planting_trial(model, measure)
    if planting and not steered and planting.bias < MOST_BIAS:
        return planting
    other = steered or try_out(plain_histories(model, measure))
    return _better(other, planting, measure) if planting else other


def _better(one: Trial, other: Trial, measure: Measure) -> Trial:
    """A sampler that misses a way to fail is too hopeful, so of two that disagree it loses."""
    seen = [trial for trial in (one, other) if 0 < trial.value < math.inf] or [one]
    margin = _APART * math.hypot(one.error, other.error) + min(one.bias + other.bias, _ROUGH)
    if len(seen) == 2 and abs(math.log(one.value / other.value)) > margin:
        return min(seen, key=lambda trial: trial.value if measure._is_time else -trial.value)
    unbiased = [trial for trial in seen if trial.bias < MOST_BIAS] or seen[:1]
    return min(unbiased, key=lambda trial: trial.work)


def _groups(model: Model) -> int:
    return sum(part.copies for part in model.components.values())


def _spread_of(kinds: Records) -> float:
    return float(kinds["repair_rate"].max() / kinds["repair_rate"].min())
