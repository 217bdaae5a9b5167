"""Rare states that planting does not aim at, though they make failure far likelier."""

import re
from collections.abc import Collection

import numpy as np

from rarely.engine.flatten import group_ranges
from rarely.methods.guided.planting.formula import Formula, summed_parts
from rarely.methods.guided.planting.routes import trigger_parts
from rarely.model.events import Event, can_happen, renewed_by, victims_of
from rarely.model.model import Model, can_fail, down_text, named_in, never_repaired
from rarely.model.parts import Component, failure_speeds, mean_repair, repair_modes
from rarely.model.truth import Judge, alike
from rarely.solvers.recovery import can_deadlock

_STRONG_STRESS, _SUDDEN = 30, 5
_OFTEN = 0.003  # A share of the time, for which the main path sees a unit failed often enough.
_LATER_COPY = re.compile(
    r"\[(?!1])"
)  # In a subsystem's part, which is like that of the first copy.


def blind_spot(model: Model) -> str | None:
    """In words, a rare state that planting does not aim at, yet that makes failure far likelier."""
    if any(part.repair_blocked_when for part in model.components.values()) and can_deadlock(model):
        return "repairs may be blocked for good"
    for name, part in model.components.items():
        if part.dormant_factor > 1:
            return f"components.{name} fails faster while dormant"
        if max(part.neighbour_stress, default=0) > _STRONG_STRESS:
            return f"components.{name} is under a strong neighbour_stress"
        stay = mean_repair(part, model.time_unit)
        loads = np.array(failure_speeds(part) if part.load_stress else [0.0]) * stay
        loads *= part.lifetime.rate(model.time_unit) / (
            model.crews[part.crew].size if part.crew else 1
        )
        if loads.max() > 1 > _SUDDEN * loads[0]:
            return f"components.{name} can fail faster under load_stress than it is repaired"
        lost = set() if _LATER_COPY.search(name) else _lost_blockers(model, part)
        if lost and not _is_in_sight(model, lost, {name}):
            return (
                f"the repair of components.{name} can be blocked by units that are never repaired"
            )
        causes = set() if _LATER_COPY.search(name) else enablers(model, part)
        if causes and not _is_in_sight(model, causes, {name}):
            return f"components.{name} fails far faster in a state that its factors single out"
    for name, event in model.events.items():
        if event.when is None or not can_happen(event) or _LATER_COPY.search(name):
            continue
        victims = {own.component for own, *_ in victims_of(model, event)}
        is_routed = not victims or (event.after is None and _takes_one_failure(model, event))
        if not (is_routed or _is_in_sight(model, trigger_parts(model, event), victims)):
            return f"events.{name} fails units in a state that may be rare"
    return None


def waits_for_coincidence(model: Model) -> bool:
    """Whether some units are renewed only once several repaired ones are failed together."""
    for event in model.events.values():
        parts = [model.components[name] for name in trigger_parts(model, event)]
        renewed = (model.components[own.component] for own in renewed_by(model, event))
        is_needed = not all(map(repair_modes, renewed))
        if is_needed and any(map(repair_modes, parts)) and not _takes_one_failure(model, event):
            return True
    return False


def enablers(model: Model, part: Component) -> set[str]:
    """The components whose failures make this one fail far faster than at first."""
    nothing, found = alike(lambda name: 0), set[str]()
    for factor in part.factors:
        is_lifted = factor.failure * _STRONG_STRESS < 1
        if factor.failure > _STRONG_STRESS or (
            is_lifted and Judge(model, nothing, nothing)(factor.when).may
        ):
            found |= named_in(model, factor.when)
    return found


def _lost_blockers(model: Model, part: Component) -> set[str]:
    """Only units with a repair are planted as holders, but one without can block for ever."""
    slowing = (own.when for own in part.factors if own.repair * _STRONG_STRESS < 1)
    names = set[str]().union(
        *(named_in(model, own) for own in (part.repair_blocked_when, *slowing))
    )
    return names.intersection(never_repaired(model)) if names else names


def _takes_one_failure(model: Model, event: Event) -> bool:
    """Whether each way for the event's condition to hold is a single failed unit."""
    assert event.when is not None
    formula = _formula_without(model, ())
    node = formula.node_of(event.when)
    return all(
        formula.leaves[own].units == 1
        if own < len(formula.leaves)
        else formula.gates[own - len(formula.leaves)].k == 1
        for own in formula.beneath(node)
    )


def _is_in_sight(model: Model, causes: Collection[str], victims: set[str]) -> bool:
    """Whether the victims matter only in cut sets with the causes, or those are often failed."""
    unit, parts = model.time_unit, [model.components[name] for name in causes]
    rates = (
        (part.lifetime.rate(unit), own.repair.rate(unit))
        for part in parts
        for own in repair_modes(part)
    )
    if all(map(repair_modes, parts)) and all(
        failure > _OFTEN * repair for failure, repair in rates
    ):
        return True
    formula = _formula_without(model, _with_triggers(model, causes) - victims)
    leaves = (
        own
        for own in formula.beneath(formula.node_of(down_text(model)))
        if own < len(formula.leaves)
    )
    groups, numbers = {formula.leaves[own].group for own in leaves}, group_ranges(model)
    return all(groups.isdisjoint(numbers[name]) for name in victims)


def _with_triggers(model: Model, names: Collection[str]) -> set[str]:
    """A component with no lifetime of its own stands for what sets off the events that fail it."""
    marks = {name for name in names if not model.components[name].lifetime.rate(model.time_unit)}
    found = set(names)
    for event in model.events.values() if marks else ():
        if any(own.component in marks for own, *_ in victims_of(model, event)):
            found |= trigger_parts(model, event)
    return found


def _formula_without(model: Model, names: Collection[str]) -> Formula:
    """One in which these components never fail. Its chances mean nothing else."""
    parts, failing = model.components, set(can_fail(model)).difference(names)
    logs = {name: -1.0 if name in failing else -np.inf for name in parts}
    tails = {name: np.full(parts[name].count + 1, logs[name]) for name in summed_parts(model)}
    return Formula(
        model, np.repeat(list(logs.values()), [own.copies for own in parts.values()]), tails
    )
