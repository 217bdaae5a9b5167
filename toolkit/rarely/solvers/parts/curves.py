"""A system's chances as a function of time, put together from those of its parts."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Hashable, Mapping
from functools import partial

import numpy as np

from rarely.compiling.arrays import Floats
from rarely.model import conditions, measures
from rarely.model.conditions import Loss, Not, Term
from rarely.model.model import Model, down_text, is_one_piece, parse_condition, wider_features
from rarely.model.parts import Component, units_to_fail
from rarely.solvers import budget
from rarely.solvers.parts import modules, renewals
from rarely.solvers.parts.causes import with_causes_as_inputs
from rarely.solvers.parts.chains import chain_curve
from rarely.solvers.parts.chances import Chances, Curve
from rarely.solvers.parts.likeness import Likeness
from rarely.solvers.parts.logic import logic_of
from rarely.solvers.parts.lone_groups import Form, closed_form
from rarely.solvers.parts.modules import Split
from rarely.solvers.parts.moments import solved_curve
from rarely.solvers.parts.question import Question, View
from rarely.solvers.parts.rhythms import rhythms_of
from rarely.solvers.parts.sums import Sum, levels_of, of_form, of_levels, share_of, sum_curve
from rarely.structure.independence import coupled_parts, one_copy, only

_PER_MODEL, _PER_COMPONENT, _PER_FORM = 1e-3, 2e-5, 1e-4  # Work, for building or evaluating one.


def curve_of(model: Model, question: Question) -> Curve | None:
    """Return a system's chances as a function of time, from those of its independent parts.

    It is None if the model is of one piece, and has no better route than its chain.
    """
    if is_one_piece(model):
        return None
    return _Builder(model, question).curve()


def curve_of_part(model: Model, question: Question) -> Curve:
    if not question.is_whole_curve:
        return solved_curve(model, question)
    return curve_of(model, question) or chain_curve(model, question)


class _Builder:
    def __init__(self, model: Model, question: Question) -> None:
        budget.spend(_PER_MODEL + _PER_COMPONENT * len(model.components))
        self._model, self._question = model, question
        self._top = parse_condition(model, down_text(model))
        self._coupled = coupled_parts(model, schedules_tie=False)
        self._components: Mapping[str, Component] = model.components
        self._likeness, self._rhythms = Likeness(model), rhythms_of(model)

    def curve(self) -> Curve | None:
        model, found = self._model, self._split()
        inputs = dict.fromkeys(own.component for own in found.condition.leaves())
        copies = Counter(
            {n: 1 if n in found.modules else self._components[n].copies for n in inputs}
        )
        names = {n: found.modules[n].names if n in found.modules else {n} for n in inputs}
        first = next(iter(inputs), "")
        is_whole = copies.total() == 1 and len(names[first]) == len(model.components)
        periodic = sum(many for name, many in copies.items() if self._is_periodic(names[name]))
        # Means over time multiply only if at most one part rises and falls, and it is solved apart.
        is_apart = not (is_whole or self._question.is_shortfall)
        if self._question.view == View.LONG_RUN and periodic > is_apart:
            self._question = self._question._replace(is_whole_curve=True)
        question = self._question
        is_negated = "not" in wider_features(model)
        if question.has_rate and question.is_whole_curve and is_negated:
            return None  # Within a period, parts need not come up as often as they go down.
        if is_whole and (found.modules or not self._closed_form(first, question)):
            return self._sum() or renewals.on_schedule(model, question, curve_of_part)
        if question.is_shortfall:
            return self._sum()
        question.notes.routes.add("closed form" if is_whole else "independent parts")
        logic = logic_of(found.condition, question.is_whole_curve)
        # Relative errors add up over the parts that must fail together.
        in_series = all(gate.k == 1 for gate in conditions.gates_in(found.condition))
        own = question._replace(rtol=question.rtol / (4 if in_series else 4 * copies.total() or 1))
        keys, curves = dict[str, Hashable](), dict[Hashable, Curve]()
        for name in copies:
            key = keys[name] = self._key(found, name)
            if key not in curves:
                curves[key] = self._leaf(found, name, own, is_negated)

        def combined(at: Floats) -> Chances:
            budget.spend(_PER_FORM * len(curves))
            by_key, never = {key: own(at) for key, own in curves.items()}, np.zeros((2, len(at)))
            sure = Chances(never + 1, never, never if question.has_rate else None)
            return logic({name: by_key[key] for name, key in keys.items()}, sure)

        return combined

    def _split(self) -> Split:
        model, by_time = self._model, self._question.view == View.BY_TIME
        if model.common_causes and (new := with_causes_as_inputs(model, self._top, self._coupled)):
            parts = {**model.components, **new.causes}
            found = modules.split(model, parts, new.condition, self._coupled, by_time)
            if all(own.names.isdisjoint(new.causes) for own in found.modules.values()):
                self._components = parts
                return found
        return modules.split(model, model.components, self._top, self._coupled, by_time)

    def _key(self, found: Split, name: str) -> Hashable:
        if name in found.modules:
            return self._likeness.key(*found.modules[name])
        return self._likeness.key([name], None) if name in self._model.components else name

    def _leaf(self, found: Split, name: str, question: Question, is_negated: bool) -> Curve:
        names, down = found.modules.get(name, ({name}, None))
        if down is None and (form := self._closed_form(name, question)):
            return sum_curve([(of_form(form, self._down_by_units(name)), 1)], 1)
        return self._part(lambda: self._only(names, down), names, question, is_negated)

    def _part(
        self,
        build: Callable[[], Model],
        names: Collection[str],
        question: Question,
        needs_up: bool,
    ) -> Curve:
        if question.view == View.LONG_RUN and not self._is_periodic(names):
            question = question._replace(is_whole_curve=False)
        if question.is_whole_curve:
            return curve_of_part(build(), question)
        return solved_curve(build(), question, needs_up or question.has_rate)

    def _only(self, names: Collection[str], down: Term | None) -> Model:
        budget.spend(_PER_MODEL + _PER_COMPONENT * len(names))
        return one_copy(self._model, *names) if down is None else only(self._model, names, down)

    def _down_by_units(self, name: str) -> tuple[int, ...]:
        part = self._components[name]
        return (0,) * units_to_fail(part) + (1,) * part.needed

    def _closed_form(self, name: str, question: Question) -> Form | None:
        schedules, struck, _ = self._rhythms
        if name in struck or (
            question.view == View.LONG_RUN and schedules[name] and not question.is_whole_curve
        ):
            return None
        form = closed_form(self._components[name], self._model.time_unit, question, schedules[name])
        if form:
            question.notes.schedules.update(schedules[name].values())
            question.notes.corners.append(form.corners)
            question.notes.note_pace(form.pace)
        return form

    def _sum(self) -> Curve | None:
        """Convolve the losses of the parts, if the condition is one sum of them."""
        question, loss, is_negated = self._question, modules.unwrapped(self._top), False
        while isinstance(loss, Not):
            loss, is_negated = modules.unwrapped(loss.input), not is_negated
        if not isinstance(loss, Loss):
            return None
        if question.view == View.BY_TIME and (
            is_negated or not modules.is_final(self._model, loss, self._coupled)
        ):
            return None
        places = defaultdict[Hashable, list[int]](list)
        for place, group in enumerate(loss.groups):
            places[self._coupled.get(group.component, place)].append(place)
        lone = (own for own in loss.groups if own.component not in self._coupled)
        count = len(places) + sum(len(own.indices) - 1 for own in lone)
        view = View.AT_TIME if question.view == View.BY_TIME else question.view
        own = question._replace(view=view, rtol=question.rtol / (4 * count), is_shortfall=False)
        least = loss.most if question.is_shortfall else loss.least
        terms, copies = dict[Hashable, Sum](), Counter[Hashable]()
        for part, among in places.items():
            first = loss.groups[among[0]]
            is_lone = not isinstance(part, frozenset)
            names = part if isinstance(part, frozenset) else frozenset([first.component])
            share = share_of(loss, among, is_lone)
            key = self._likeness.key(names, None if is_lone else share), share.losses
            copies[key] += len(first.indices) if is_lone else 1
            if key in terms:
                continue
            if is_lone and (form := self._closed_form(first.component, own)):
                terms[key] = of_form(form, share.losses[0])
            elif count == 1:
                return None
            else:
                asked = partial(self._asked, names, is_lone, own)
                terms[key] = of_levels(share, levels_of(share, least), asked, own)
        question.notes.routes.add("convolution")
        demand = measures.demand_of(self._model)[0] if question.is_shortfall else None
        pairs = [(terms[key], many) for key, many in copies.items()]
        curve = sum_curve(pairs, loss.least, demand)
        return (lambda at: curve(at).negated()) if is_negated else curve

    def _asked(
        self, names: frozenset[str], is_lone: bool, question: Question, down: Term, has_rate: bool
    ) -> Curve:
        def build() -> Model:
            return only(self._only(names, None) if is_lone else self._model, names, down)

        return self._part(build, names, question._replace(has_rate=has_rate), False)

    def _is_periodic(self, names: Collection[str]) -> bool:
        return not self._rhythms.periodic.isdisjoint(names)
