"""From a model to its flat arrays.

This file, with `wiring` for conditions and `steps` for effects, is all that knows the model's keys.
"""

from collections.abc import Iterable
from itertools import accumulate
from math import comb
from typing import Any

import numpy as np

from rarely.compiling.arrays import Floats, Integers, Records, records
from rarely.engine import system as layout
from rarely.engine.connectivity import flatten_graphs
from rarely.engine.laws import new_laws
from rarely.engine.nominal import first_age, is_ageing, nominal_rate, settled_ages
from rarely.engine.steps import Steps
from rarely.engine.system import NONE, SETTLED_AGES, CutTable, System
from rarely.engine.wiring import Wiring
from rarely.errors import ModelError
from rarely.model import times
from rarely.model.common_causes import SharedCause, own_share, shared_causes
from rarely.model.conditions import AtLeast, Loss, Term
from rarely.model.events import Event
from rarely.model.model import (
    Model,
    crews_by_risk,
    down_text,
    first_general_time,
    parse_condition,
    require_connected,
    topologies,
)
from rarely.model.parts import (
    MAX_UNITS,
    Component,
    failure_speeds,
    repair_modes,
    uncovered_chances,
    units_to_fail,
)
from rarely.structure.cut_search import ALL, MAX_FAMILIES, Family, system_families

_DISCIPLINES = {
    "shared": layout.SHARED,
    "fcfs": layout.FCFS,
    "random": layout.RANDOM,
    "risk": layout.RISK,
}
_TICKETS = 2.0**53  # Floats count exactly up to here. The priorities share them out.

Rows = list[dict[str, Any]]


def flatten(
    model: Model, horizon: float | None = None, *, with_clocks: bool | None = None
) -> System:
    """By default, repairs get clocks if any time is not exponential.

    Without clocks, timers that are not exponential end only by `timers.end_timer`. The horizon
    serves only the nominal rates of ageing units.
    """
    require_connected(model)
    has_clocks = bool(first_general_time(model)) if with_clocks is None else with_clocks
    return _Flattener(model, horizon, has_clocks).system()


def require_markov(model: Model) -> None:
    if place := first_general_time(model):
        raise ModelError(
            "this call needs a Markov chain, so every time must be exponential; estimate and "
            "compare take any distribution",
            place,
        )


def group_ranges(model: Model) -> dict[str, range]:
    """The numbers of each component's groups."""
    ends = accumulate(part.copies for part in model.components.values())
    parts = zip(model.components.items(), ends, strict=True)
    return {name: range(end - part.copies, end) for (name, part), end in parts}


def component_numbers(model: Model) -> Integers:
    """The place of each group's component in the model."""
    return np.repeat(
        np.arange(len(model.components)), [p.copies for p in model.components.values()]
    )


def all_up_rates(system: System) -> Floats:
    """The failure rate of each group while all units are up."""
    rates: Floats = system.levels["awake"][system.groups["first_level"]]
    return rates


def cut_table(model: Model, families: Iterable[Family]) -> CutTable:
    numbers = group_ranges(model)
    choices: Rows = []
    members: list[int] = []
    for family in families:
        for pool, k in family.choices or [((), 0)]:
            first = len(members)
            members += [numbers[name][copy] for name, copy in pool]
            span = {"first_member": first, "end_member": len(members)}
            choices.append({**span, "k": k, "is_last": False})
        choices[-1]["is_last"] = True
    return CutTable(records(layout.CUT_CHOICE, choices), np.array(members, np.int64))


class _Flattener:
    def __init__(self, model: Model, horizon: float | None, has_clocks: bool) -> None:
        self.model, self.horizon, self.has_clocks = model, horizon, has_clocks
        self.numbers = group_ranges(model)
        self.laws: dict[times.Time, int] = {}
        self.wiring, self.steps = (
            Wiring(model, self.numbers, self.law_of),
            Steps(model, self.numbers),
        )
        self.event_numbers = {name: number for number, name in enumerate(model.events)}
        self.groups = np.zeros(sum(map(len, self.numbers.values())), layout.GROUP)
        self.kinds: list[Records] = []
        self.levels: Rows = []
        self.factors: Rows = []
        self.cohorts: Rows = []
        self.aged: dict[times.Time, int] = {}
        self.crew_numbers = {name: number for number, name in enumerate([*model.crews, None])}
        self.trees: list[range] = [range(len(self.crew_numbers))] * 2 + [range(0)]
        self.heaps: list[range] = [range(0), range(len(self.crew_numbers)), range(0), range(0)]

    def system(self) -> System:
        model, unit = self.model, self.model.time_unit
        for name, part in model.components.items():
            self.add_component(name, part)
        self.heaps[layout.LIFE_ENDS] = range(self.cohorts[-1]["end_life"] if self.cohorts else 0)
        kinds, members = np.concatenate(self.kinds).astype(layout.KIND), self.seat_groups()
        priorities, ranks = np.unique(-kinds["priority"], return_inverse=True)
        kinds["first_ticket"] = ranks * (_TICKETS // len(priorities))
        crews, most_jobs = self.crews(kinds)
        self.simplify_choices(crews, kinds)
        down_node = self.wiring.add_condition(down_text(model))
        first_step, demand_node = self.add_events(down_node), self.demand_node()
        gates = self.wiring.gates(self.groups)
        self.trees[layout.TIMER_RATES] = self.heaps[layout.TIMER_ENDS] = range(len(gates.timers))
        self.heaps[layout.DUE] = range(len(gates.duties))
        return System(
            groups=self.groups,
            kinds=kinds,
            levels=records(layout.LEVEL, self.levels),
            factors=records(layout.FACTOR, self.factors),
            spreads=self.steps.table(),
            crews=crews,
            members=members,
            cohorts=records(layout.COHORT, self.cohorts),
            laws=new_laws(list(self.laws), unit),
            settled_ages=np.ravel([settled_ages(time, unit) for time in self.aged]),
            **gates._asdict(),
            graphs=flatten_graphs(topologies(model).values(), self.numbers),
            cuts=cut_table(model, self.families_for_risk()),
            trees=_ranges(self.trees),
            heaps=_ranges(self.heaps),
            most_jobs=most_jobs,
            down_node=down_node,
            demand_node=demand_node,
            first_step=first_step,
            failures_while_down=model.failures_while_down,
            has_clocks=self.has_clocks,
            preempts_by_risk=bool(crews["preemptive"][crews["discipline"] == layout.RISK].any()),
        )

    def add_component(self, name: str, part: Component) -> None:
        numbers = self.numbers[name]
        groups = self.groups[numbers.start : numbers.stop]
        groups["copy"], groups["count"] = np.arange(part.copies), part.count
        groups["units_to_fail"], groups["crew"] = units_to_fail(part), self.crew_numbers[part.crew]
        groups["cohort"] = groups["spares"] = NONE
        groups["first_spread"] = self.steps.of_failures(name, part)
        groups["dormant_node"] = dormant_node = self.wiring.add_condition(part.dormant_when)
        if dormant_node != NONE:
            self.wiring.take_down_with(dormant_node, numbers)
            self.wiring.set_speeds_by(dormant_node, numbers)
        if is_ageing(part, self.model.time_unit):
            self.add_cohort(name, part, groups)
        self.add_levels(name, part, groups)
        self.add_kinds(part, groups, numbers)
        self.add_factors(part, numbers)

    def add_levels(self, name: str, part: Component, groups: Records) -> None:
        groups["first_level"] = len(self.levels)
        rate = (
            nominal_rate(part, self.model.time_unit, self.horizon) * own_share(self.model, name)[0]
        )
        stress, uncovered = (1.0, *part.load_stress), uncovered_chances(part)
        speeds = zip(failure_speeds(part), failure_speeds(part, dormant=True), strict=True)
        self.levels += [
            {
                "awake": rate * awake,
                "dormant": rate * idle,
                "stress": stress[min(n, len(stress) - 1)],
                "uncovered": uncovered[n],
            }
            for n, (awake, idle) in enumerate(speeds)
        ]

    def add_cohort(self, name: str, part: Component, groups: Records) -> None:
        first, unit = self.cohorts[-1]["end_life"] if self.cohorts else 0, self.model.time_unit
        active, starts = part.active or part.count, first + part.count * np.arange(part.copies)
        groups["cohort"], groups["first_life"] = len(self.cohorts), starts
        if active < part.count:
            groups["spares"] = len(self.heaps) + np.arange(part.copies)
            self.heaps += [range(start, start + part.count) for start in starts]
        aged = self.aged.setdefault(part.lifetime, len(self.aged))
        self.cohorts.append(
            {
                "law": self.law_of(part.lifetime),
                "first_group": self.numbers[name].start,
                "end_group": self.numbers[name].stop,
                "first_life": first,
                "end_life": first + part.copies * part.count,
                "active": active,
                "spare_factor": part.spare_factor,
                "dormant_factor": part.dormant_factor,
                "first_age": first_age(name, part, unit),
                "nominal_rate": nominal_rate(part, unit, self.horizon),
                "first_settled_age": aged * SETTLED_AGES,
            }
        )

    def add_kinds(self, part: Component, groups: Records, numbers: range) -> None:
        crew = self.model.crews[part.crew] if part.crew else None
        service = {
            "discipline": _DISCIPLINES[crew.discipline] if crew else layout.AT_ONCE,
            "crew": self.crew_numbers[part.crew],
            "priority": part.priority,
            "blocked_node": self.wiring.sway_repairs_by(
                self.wiring.add_condition(part.repair_blocked_when)
            ),
            "found_by": NONE,
            "first_ticket": 0,
            "group": 0,
        }
        modes = [
            {
                "probability": mode.probability,
                "repair_rate": mode.repair.rate(self.model.time_unit),
                "law": self.law_of(mode.repair) if self.has_clocks else NONE,
                "found_by": self.event_numbers[mode.found_by] if mode.found_by else NONE,
            }
            for mode in repair_modes(part)
        ] or [{"probability": 1.0, "repair_rate": 0.0, "law": NONE, "discipline": layout.NEVER}]
        kinds = np.tile(records(layout.KIND, [service | mode for mode in modes]), part.copies)
        kinds["group"] = np.repeat(np.arange(numbers.start, numbers.stop), len(modes))
        first = self.groups["end_kind"][numbers.start - 1] if numbers.start else 0
        groups["first_kind"] = first + len(modes) * np.arange(part.copies)
        groups["end_kind"] = groups["first_kind"] + len(modes)
        self.kinds.append(kinds)

    def add_factors(self, part: Component, numbers: range) -> None:
        shared = []
        for factor in part.factors:
            node = self.wiring.add_condition(factor.when)
            self.wiring.set_speeds_by(node, numbers)
            self.wiring.sway_repairs_by(node if factor.repair != 1 else NONE)
            shared.append({"node": node, "failure": factor.failure, "repair": factor.repair})
        for group in numbers if shared or part.neighbour_stress else ():
            self.groups["first_factor"][group] = len(self.factors)
            self.factors += shared
            self.add_neighbour_stress(part, group, range(group - 1, numbers.start - 1, -1))
            self.groups["end_factor"][group] = len(self.factors)

    def add_neighbour_stress(self, part: Component, group: int, before: range) -> None:
        """Entry k holds while just the k copies before are down, and the last entry beyond."""
        before = before[: len(part.neighbour_stress)]
        for k, factor in enumerate(part.neighbour_stress[: len(before)], start=1):
            node = self.wiring.add_gate(k, before[:k], unless=before[k : k + 1])
            self.wiring.set_speeds_by(node, [group])
            self.factors.append({"node": node, "failure": factor, "repair": 1.0})

    def add_events(self, down_node: int) -> int:
        """Also adds the common causes. Returns the first step of the effect at time 0."""
        for name, event in self.model.events.items():
            number = self.event_numbers[name]
            self.wiring.duties[number]["first_step"] = self.steps.of_event(number, name, event)
            self.time_event(number, event)
        causes = shared_causes(self.model)
        for cause in causes:
            if not cause.is_initial:
                self.add_shocks(cause, down_node)
        return self.steps.of_start(
            [own for own in causes if own.is_initial], self.wiring.needs_start
        )

    def time_event(self, number: int, event: Event) -> None:
        wiring = self.wiring
        if event.every is not None:
            first = event.first or event.every
            is_at_start = times.is_fixed(first) and not times.fixed_length(
                first, self.model.time_unit
            )
            first_law = self.law_of(event.every if is_at_start else first)
            wiring.add_timer(
                event.every,
                event=number,
                recurs=True,
                first_law=first_law,
                ends_at_start=is_at_start,
                is_judged_before=event.judged_before,
            )
        elif event.after is not None:
            wiring.add_timer(event.after, wiring.add_condition(event.when), event=number)
        else:
            watcher = wiring.add_gate(1, [wiring.add_condition(event.when)])
            wiring.add_duty(layout.TRIGGER, node=watcher, event=number)

    def add_shocks(self, cause: SharedCause, down_node: int) -> None:
        """The subsets of each size share one timer."""
        wiring = self.wiring
        gate = (
            NONE if self.model.failures_while_down else wiring.add_gate(0, (), unless=[down_node])
        )
        for size in range(2, cause.units + 1):
            if rate := cause.per_subset[size] * comb(cause.units, size):
                event = wiring.add_duty(layout.EVENT, first_step=self.steps.of_subset(cause, size))
                wiring.add_timer(times.time({"rate": rate}), gate, event=event, recurs=True)

    def demand_node(self) -> int:
        term: Term = parse_condition(self.model, down_text(self.model))
        while isinstance(term, AtLeast) and len(term.inputs) == term.k == 1:
            term = term.inputs[0]
        return self.wiring.add_term(term) if isinstance(term, Loss) else NONE

    def law_of(self, time: times.Time) -> int:
        return self.laws.setdefault(time, len(self.laws))

    def seat_groups(self) -> Integers:
        members = np.argsort(self.groups["crew"], kind="stable")
        self.groups["seat"][members] = np.arange(len(members))
        return members

    def crews(self, kinds: Records) -> tuple[Records, int]:
        """The crews, and how many jobs they can have in all."""
        rows = [
            {**vars(crew), "discipline": _DISCIPLINES[crew.discipline]}
            for crew in self.model.crews.values()
        ] + [{"size": MAX_UNITS, "discipline": layout.AT_ONCE, "preemptive": False}]
        groups, firsts = self.groups, kinds[self.groups["first_kind"]]
        is_single = (firsts["discipline"] >= layout.FCFS) | (firsts["law"] != NONE)
        is_single[kinds["group"][kinds["found_by"] != NONE]] = True
        room = np.where(is_single, groups["count"], groups["end_kind"] - groups["first_kind"])
        seats, jobs = (_spans(np.bincount(groups["crew"], n, len(rows))) for n in (None, room))
        for row, own_seats, own_jobs in zip(rows, seats, jobs, strict=True):
            queued = own_jobs if row["discipline"] >= layout.FCFS else range(0)
            row |= {
                "first_job": own_jobs.start,
                "failures": _added(self.trees, own_seats),
                "repairs": _added(self.trees, range(0) if self.has_clocks else own_jobs),
                "waiting": _added(self.heaps, queued),
                "preemptable": _added(self.heaps, queued if row["preemptive"] else range(0)),
                "repair_ends": _added(self.heaps, own_jobs if self.has_clocks else range(0)),
            }
        return records(layout.CREW, rows), jobs[-1].stop

    def simplify_choices(self, crews: Records, kinds: Records) -> None:
        """A crew need not search its queue if all that can wait there is alike."""
        has_one_kind = np.bincount(kinds["crew"], minlength=len(crews)) == 1
        choosy = layout.RISK if self.has_clocks else layout.RANDOM
        for table, is_alike in ((crews, has_one_kind), (kinds, has_one_kind[kinds["crew"]])):
            table["discipline"][is_alike & (table["discipline"] >= choosy)] = layout.FCFS

    def families_for_risk(self) -> list[Family]:
        by_risk = crews_by_risk(self.model)
        if not by_risk:
            return []
        families, is_complete = system_families(self.model, listing=ALL)
        if not is_complete:
            raise ModelError(
                "the discipline risk needs all cut sets, and they fall into more than "
                f"{MAX_FAMILIES:,} unlike families; write alike components as copies of one, or "
                "use fcfs",
                f"crews.{by_risk[0]}.discipline",
            )
        return families


def _spans(sizes: Integers) -> list[range]:
    ends = np.cumsum(sizes)
    return [range(int(end - size), int(end)) for size, end in zip(sizes, ends, strict=True)]


def _added(ranges: list[range], items: range) -> int:
    ranges.append(items)
    return len(ranges) - 1


def _ranges(ranges: list[range]) -> Records:
    return np.array([(own.start, len(own)) for own in ranges], layout.RANGE)
