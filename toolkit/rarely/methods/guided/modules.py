"""Simulating a system's modules apart, at any depth of its condition, and joining their chances."""

import math
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

from rarely.compiling.arrays import Floats
from rarely.errors import ModelError
from rarely.methods.guided.joining import with_unseen_parts
from rarely.model import measures
from rarely.model.conditions import AtLeast, Copies, gates_in, input_count
from rarely.model.events import is_scheduled
from rarely.model.measures import Measure
from rarely.model.model import Model, down_text, is_one_piece, parse_condition
from rarely.sampling.combining import Trial, combined
from rarely.sampling.sampler import Sums
from rarely.solvers import budget
from rarely.solvers.parts.chances import Chances
from rarely.solvers.parts.likeness import Likeness
from rarely.solvers.parts.logic import Logic, logic_of
from rarely.solvers.parts.modules import split
from rarely.structure.edge_cases import certain_value
from rarely.structure.independence import coupled_parts, one_copy, only

_MOST_UNLIKE, _MOST_INPUTS, _MOST_COUNTED = 12, 2000, 40
_WORK, _COLUMNS = 0.1, 256  # For weighing the condition once for each batch.
_STEP, _FINE_STEP = 1e-3, 1e-6


class Modules(NamedTuple):
    """A condition over independent inputs. Alike inputs share one of the `models`."""

    models: list[Model]
    places: dict[str, int]  # By input: in `models`.
    certain: dict[str, float]  # The chances of the other inputs.
    logic: Logic

    def chance(self, values: Floats) -> Floats:
        """That the system is down. `values` has a row for each model."""
        ones = np.ones((2, values.shape[1]))
        known = [Chances(ones * own, ones * (1 - own)) for own in np.nan_to_num(values).clip(0, 1)]
        inputs = {name: known[place] for name, place in self.places.items()}
        inputs |= {name: Chances(ones * p, ones * (1 - p)) for name, p in self.certain.items()}
        return np.asarray(self.logic(inputs, Chances(ones, 0 * ones)).down.mean(axis=0))

    def time_between_outages(self, values: Floats) -> Floats:
        """`values` has the models' unavailabilities, and then their own times between outages.

        An input's outage is the system's if it is critical, whose chance is Birnbaum's importance.
        """
        chances, times = np.split(values, 2)
        whole, rate = self.chance(chances), np.zeros(values.shape[1])
        for number, lowering in enumerate(1 - _FINE_STEP * np.eye(len(chances))):
            change = whole - self.chance(chances * lowering[:, None])
            rate += np.nan_to_num(change / (_FINE_STEP * chances[number]) / times[number])
        return np.asarray(1 / rate)


def modules_of(model: Model, measure: Measure) -> Modules | None:
    """None unless the measure follows exactly from that of a few unlike modules."""
    if not _may_split(model, measure):
        return None
    coupled = coupled_parts(model, schedules_tie=False)
    top, by_time = (
        parse_condition(model, down_text(model)),
        isinstance(measure, measures.Unreliability),
    )
    condition, found = split(model, model.components, top, coupled, by_time)
    leaves = list(condition.leaves()) if _is_cheap(condition) else []
    names = dict.fromkeys(leaf.component for leaf in leaves)
    likeness, alike = Likeness(model), dict[Hashable, list[str]]()
    for name in names if input_count(leaves) > 1 and len(names) <= _MOST_INPUTS else ():
        key = likeness.key(*found[name]) if name in found else likeness.key([name], None)
        alike.setdefault(key, []).append(name)
    if not 0 < len(alike) <= _MOST_UNLIKE:
        return None
    models, places, certain = list[Model](), dict[str, int](), dict[str, float]()
    for first, *others in alike.values():
        own = only(model, *found[first]) if first in found else one_copy(model, first)
        if known := certain_value(own, measures.Unavailability() if measure._is_time else measure):
            certain |= dict.fromkeys([first, *others], known.value)
        else:
            places |= dict.fromkeys([first, *others], len(models))
            models.append(own)
    try:
        with budget.limited_to(_WORK):
            modules = Modules(models, places, certain, logic_of(condition, False))
            modules.chance(np.zeros((len(models), _COLUMNS)))
    except (budget.OverBudget, ModelError):
        return None
    return modules if models else None


def through_logic(
    modules: Modules, measure: Measure, best: Callable[[Model, Measure], Trial]
) -> Trial:
    """`best` gives the way to simulate a module."""
    asked = [measures.Unavailability(), measure] if measure._is_time else [measure]
    trials = [best(model, own) for own in asked for model in modules.models]
    value_of = modules.time_between_outages if measure._is_time else modules.chance

    def combine(sums: list[Sums]) -> Floats:
        return value_of(
            np.array([own.sampler.value(its) for own, its in zip(trials, sums, strict=True)])
        )

    values = np.array([trial.value for trial in trials])
    is_seen = (values > 0) & (values < math.inf)
    with np.errstate(all="ignore"):
        value, *lowered = value_of(values[:, None] * (1 - _STEP * np.eye(len(trials) + 1)[1:]))
        weights = np.nan_to_num(np.abs(1 - np.array(lowered) / value) / _STEP, nan=1.0, posinf=1.0)
    weights[~is_seen] = 1 / len(trials)
    whole = combined(trials, weights, combine, float(value) if is_seen.any() else math.nan)
    return with_unseen_parts(whole, modules.models * len(asked), trials)


def _may_split(model: Model, measure: Measure) -> bool:
    if isinstance(measure, measures.Unavailability | measures.MTBF):
        # Under a schedule, means do not multiply.
        is_chance = not any(map(is_scheduled, model.events.values()))
    else:
        is_chance = isinstance(measure, measures.PointUnavailability | measures.Unreliability)
    return is_chance and not (is_one_piece(model) or model.networks)


def _is_cheap(condition: AtLeast) -> bool:
    """Negation is left out too: the chance of being up would lose its digits."""
    return all(
        min(gate.k, input_count(gate.inputs) - gate.k) <= _MOST_COUNTED
        and all(isinstance(term, AtLeast | Copies) for term in gate.inputs)
        for gate in gates_in(condition)
    )
