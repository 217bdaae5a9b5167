"""The routes by which a unit can be failed by something else than its own lifetime.

Every victim is put down to one *cause*: that which began its instant. Causes are numbered as

1. the groups, for a unit's own failure;
2. the timers, unless they are fixed, since a planted end needs a hazard;
3. the start at time 0;
4. the events, for a victim that none of the above has a route to. Such an event cannot be made to
   happen, so a scenario *awaits* it, and plants its victims if it comes.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from rarely.compiling.arrays import Floats, Records, records
from rarely.engine import system as layout
from rarely.engine.flatten import all_up_rates, group_ranges
from rarely.engine.laws import FIXED
from rarely.engine.system import NONE, System
from rarely.methods.guided.planting import tables
from rarely.model.events import Event
from rarely.model.model import Model, named_in, wider_features
from rarely.model.parts import MAX_UNITS

Row = dict[str, Any]


def shock_rates(routes: Records) -> Floats:
    """How often each route exposes a target group to its hits."""
    causes = np.where(routes["is_within"], 1, routes["end_cause"] - routes["first_cause"])
    return np.asarray(causes * routes["rate"] * routes["chance"])


def first_awaited(system: System) -> int:
    return len(system.groups) + len(system.timers) + 1


def routes_of(model: Model, system: System, horizon: float | None) -> Records:
    """In the order of their targets. Without a horizon, the start is taken to be forgotten."""
    groups, rates, start = len(system.groups), all_up_rates(system), first_awaited(system) - 1
    rows: list[Row] = []
    for causes in group_ranges(model).values():
        rows += _from(
            system, causes, rates[causes.start], system.groups["first_spread"][causes.start]
        )
    if horizon:
        rows += _from(system, range(start, start + 1), 1 / horizon, system.first_step)
    for number, timer in enumerate(system.timers):
        if timer["event"] != NONE:
            laws, step = (
                system.laws.laws[[timer["law"], timer["first_law"]]],
                system.duties["first_step"][timer["event"]],
            )
            cause = start + 1 + timer["event"] if FIXED in laws["form"] else groups + number
            rate = (
                1 / laws["mean"].min()
                if timer["recurs"]
                else trigger_rate(model, system, timer["event"])
            )
            patience = 0.0 if timer["recurs"] else laws["mean"][0]
            rows += _from(system, range(cause, cause + 1), rate, step, patience)
            if timer["ends_at_start"] and horizon:
                rows += _from(system, range(start, start + 1), 1 / horizon, step)
    rows += _by_triggers(model, system, rows, horizon)
    routes = records(tables.ROUTE, rows)
    return routes[np.argsort(routes["first_target"], kind="stable")]


def trigger_parts(model: Model, event: Event) -> set[str]:
    """The components whose failed units decide whether the event's condition holds."""
    found = named_in(model, event.when)
    pending = list(found)
    while pending:
        more = named_in(model, model.components[pending.pop()].dormant_when) - found
        found |= more
        pending += more
    return found


def _by_triggers(model: Model, system: System, rows: list[Row], horizon: float | None) -> list[Row]:
    """The routes through events that happen at once, from all that can set those off."""
    numbers, rates, start = group_ranges(model), all_up_rates(system), first_awaited(system) - 1
    has_other_ways = not wider_features(model).keys().isdisjoint(("not", "lasts", "constant"))
    triggers = {
        number: [numbers[name] for name in sorted(trigger_parts(model, event))]
        for number, event in enumerate(model.events.values())
        if event.when is not None and event.after is None and event.fails
    }
    added: list[Row] = []
    done: set[tuple[int, range]] = set()
    while True:
        count = len(added)
        for number, parts in triggers.items():
            awaited = range(start + 1 + number, start + 2 + number)
            causes = {own: float(rates[own.start]) for own in parts}
            for row in rows + added:
                if any(row["first_target"] in own for own in parts):
                    cause = range(row["first_cause"], row["end_cause"])
                    rate = row["rate"] * row["chance"] * row["hit_chance"]
                    causes.setdefault(cause if cause.start <= start else awaited, rate)
            if has_other_ways:
                causes.setdefault(awaited, 0.1 * trigger_rate(model, system, number))
                causes |= {range(start, start + 1): 0.1 / horizon} if horizon else {}
            for cause, rate in causes.items():
                if (number, cause) not in done:
                    done.add((number, cause))
                    added += _from(system, cause, rate, system.duties["first_step"][number])
        if len(added) == count:
            return added


def trigger_rate(model: Model, system: System, number: int) -> float:
    numbers, rates = group_ranges(model), all_up_rates(system)
    parts = trigger_parts(model, list(model.events.values())[number])
    return float(sum(rates[numbers[name]].sum() for name in sorted(parts)) or rates.max() or 1e-9)


def _from(
    system: System, causes: range, rate: float, step: int, patience: float = 0.0
) -> Iterator[Row]:
    """A row for each run of alike steps in an effect."""
    ends = {
        "first_cause": causes.start,
        "end_cause": causes.stop,
        "rate": rate,
        "patience": patience,
    }
    coin, chance = NONE, 1.0
    while step != NONE and 0 < rate < math.inf:
        first, last = system.spreads[[step, system.spreads["last_alike"][step]]]
        row = {
            **ends,
            "first_target": first["group"],
            "end_target": last["group"] + 1,
            "first_step": step,
            "coin": coin,
            "chance": chance,
            "hit_chance": first["probability"],
            "hit_odds": 0.0,
            "most_hits": first["picks"] or MAX_UNITS,
            "is_within": first["form"] == layout.UNCOVERED,
        }
        following = last["next"]
        if first["form"] == layout.COIN:
            coin, chance = (step, first["probability"]) if first["probability"] < 1 else (NONE, 1.0)
        elif first["form"] == layout.UNCOVERED:
            group = system.groups[first["group"]]
            levels = system.levels[group["first_level"] :][: group["units_to_fail"]]
            yield row | {"coin": step, "chance": levels["uncovered"].max(), "hit_chance": 1.0}
        elif first["form"] in (layout.HITS, layout.SUBSET) and chance > 0:
            yield row
        if coin != NONE and following != step + 1 + last["group"] - first["group"]:
            following, coin, chance = system.spreads["otherwise"][coin], NONE, 1.0
        elif coin != NONE and following == system.spreads["otherwise"][coin]:
            coin, chance = NONE, 1.0
        step = following
