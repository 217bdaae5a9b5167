"""What can be told roughly about a system before any run. It only steers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

from rarely.compiling.arrays import Floats, Integers, Record, Records
from rarely.compiling.jit import kernel
from rarely.engine.flatten import all_up_rates, group_ranges
from rarely.engine.laws import KNOTTED, cumulative_hazard, lengths_at
from rarely.engine.system import FCFS, NONE, RISK, Laws, System
from rarely.methods.guided.planting import tables
from rarely.methods.guided.planting.blind_spots import enablers
from rarely.methods.guided.planting.formula import summed_parts
from rarely.methods.guided.planting.histograms import Histograms, new_histograms
from rarely.methods.guided.planting.long_waits import Piles, piles_of
from rarely.methods.guided.planting.routes import first_awaited, routes_of, shock_rates
from rarely.methods.guided.planting.waits import Wait, renewal_waits, wait_for
from rarely.model.model import Model, first_general_time, named_in, topologies
from rarely.model.parts import Component, log_chances_failed, units_to_fail
from rarely.sampling.crowding import Crowding

_LOADS = np.array([0.03, 9.0, 40.0, 690.0])  # Of a repair that is short, long, very long, longest.
_BINS_PER_OCTAVE, _POINTS_PER_BIN = 3, 4
_CLASS_RATIO, _MOST_CLASSES = 4.0, 6
_TYPICAL_DEPTH, _LEFT_OVER = 3, 0.01
_HELD_UP = 0.7  # The power to which a chance is raised for a link that may wait long for repair.
_MOST_WINDOW_EVENTS = 300


class _Stay(NamedTuple):
    """What decides how long a component's units stay failed, if they need not queue."""

    modes: tuple[tuple[int, float, Wait | None], ...]  # The repair's law, its share, a wait first.
    renewals: tuple[Wait, ...]
    enabled: (
        float  # If they hardly fail but while another is failed: that one's stay. Else infinite.
    )

    @property
    def waits(self) -> list[Wait]:
        return [*self.renewals, *(wait for *_, wait in self.modes if wait)]

    def mean(self, repair: float) -> float:
        hidden = sum(share * wait.mean for _, share, wait in self.modes if wait)
        return 1 / (
            1 / (repair + hidden) + 1 / self.enabled + sum(1 / wait.mean for wait in self.renewals)
        )


@dataclass(frozen=True)
class Outline:
    traits: Records
    log_chances: Floats  # By group: of being broken.
    piles: Piles
    log_tails: dict[str, Floats]  # Of at least 0, 1, ... failed units, where losses are summed.
    routes: Records
    first_awaited: int
    longest_delay: float  # Of an awaited event.
    ages: Histograms
    holder_classes: list[Integers]  # The kinds in each.
    holder_units: list[int]  # How many of each class it takes to hold the others up.
    is_coupled: bool  # Whether a repair can have to wait.
    event_rate: float
    longest_window: float  # That a pilot should try, in units of a stay.
    memory: float  # About the time in which the system forgets which units were failed.

    @classmethod
    def of(cls, model: Model, system: System, horizon: float | None) -> "Outline":
        """Without a horizon, the units that are never repaired are taken to have failed."""
        crowding, lengths = Crowding.of(system), lengths_at(system.laws, _LOADS)
        routes, stays = routes_of(model, system, horizon), _stays(model, system, crowding)
        delay = routes["patience"][routes["first_cause"] >= first_awaited(system)].max(initial=0.0)
        traits, log_tails = _traits(model, system, crowding, routes, stays, horizon)
        log_chances = np.repeat(
            [log_tails[name][units_to_fail(part)] for name, part in model.components.items()],
            [part.copies for part in model.components.values()],
        )
        classes, units = _holder_classes(model, system, traits)
        repairs = np.unique(system.kinds["law"][system.kinds["law"] != NONE])
        waits = [wait for stay in set(stays.values()) for wait in stay.waits]
        timers = system.laws.laws["mean"][system.timers["law"]]
        renewed = traits["rate"][
            (system.kinds["law"][system.groups["first_kind"]] == NONE) & ~traits["is_lost"]
        ]
        event_rate = (
            crowding.event_rate + renewed.sum() + (1 / timers[system.timers["recurs"]]).sum()
        )
        memories = [
            crowding.memory,
            *lengths[repairs, 1] / _LOADS[1],
            *(wait.mean for wait in waits),
        ]
        parts = model.components.values()
        piled = piles_of(model, system, routes, event_rate, horizon)
        log_chances = np.maximum(log_chances, piled.log_chances)
        return cls(
            traits=traits,
            log_chances=_in_networks(model, system, routes, log_chances),
            piles=piled,
            log_tails={name: log_tails[name] for name in summed_parts(model)},
            routes=routes,
            first_awaited=first_awaited(system),
            longest_delay=float(delay),
            ages=_ages(system.laws, list(dict.fromkeys(stays.values())), lengths[repairs], horizon),
            holder_classes=classes,
            holder_units=units,
            is_coupled=bool(waits)
            or any(p.crew or p.repair_blocked_when or p.factors for p in parts),
            event_rate=float(event_rate),
            longest_window=max(_longest_window(system, lengths, event_rate), piled.window),
            memory=float(max(*memories, *_timer_memories(system))),
        )

    @property
    def awaits_events(self) -> bool:
        return bool((self.routes["first_cause"] >= self.first_awaited).any())

    def planted(self, leaves: Sequence[tuple[int, int]]) -> Integers:
        """For each group and number of failed units, how many of those a scenario plants."""
        groups, levels = np.transpose(leaves)
        usual = self.traits["usual"][groups]
        return np.where(usual == NONE, 0, np.maximum(levels - usual, 1))

    def share_older(self, age: float) -> float:
        """The largest share of a component's failed units that have been failed for so long."""
        return float(np.interp(age, self.ages.edges, self._tails()))

    def old_age(self, share: float) -> float:
        return float(self.ages.edges[np.argmax(self._tails() <= share)])

    def _tails(self) -> Floats:
        sums = self.ages.sums.reshape(-1, len(self.ages.edges))
        return np.asarray(
            1
            - sums[np.unique(self.traits["row"][~self.traits["is_lost"]])].min(axis=0, initial=1.0)
        )


def _longest_window(system: System, lengths: Floats, event_rate: float) -> float:
    """Many units fail while one very long repair holds them up. Its events must be affordable."""
    kinds = system.kinds[system.kinds["law"] != NONE]
    longest = np.minimum(lengths[kinds["law"], 2], _MOST_WINDOW_EVENTS / max(event_rate, 1e-300))
    queued = (longest * kinds["repair_rate"])[kinds["discipline"] >= FCFS]
    blocked = longest.max(initial=0.0) * kinds["repair_rate"][kinds["blocked_node"] != NONE]
    return float(np.concatenate([[1.0], queued, blocked]).max())


def _stays(model: Model, system: System, crowding: Crowding) -> dict[str, _Stay]:
    finds, renewals = [wait_for(model, own) for own in model.events.values()], renewal_waits(model)
    stays, ranges = {}, group_ranges(model)
    for name, numbers in ranges.items():
        group = system.groups[numbers.start]
        kinds = system.kinds[group["first_kind"] : group["end_kind"]][
            ["law", "probability", "found_by"]
        ]
        modes = tuple(
            (law, p, finds[own] if own != NONE else None) for law, p, own in kinds.tolist()
        )
        others = [ranges[own].start for own in enablers(model, model.components[name]) - {name}]
        enabled = float(crowding.stays[others].max()) if others else math.inf
        is_short = enabled < crowding.stays[numbers.start]
        stays[name] = _Stay(modes, tuple(renewals.get(name, ())), enabled if is_short else math.inf)
    return stays


def _traits(
    model: Model,
    system: System,
    crowding: Crowding,
    routes: Records,
    stays: dict[str, _Stay],
    horizon: float | None,
) -> tuple[Records, dict[str, Floats]]:
    """Also each component's rough chances of failed units. It fills in the routes' odds."""
    groups, rows, log_tails = system.groups, dict[_Stay, int](), {}
    traits = np.zeros(len(groups), tables.TRAIT)
    traits["rate"] = all_up_rates(system)
    traits["unit_rate"] = traits["rate"] / groups["count"]
    for name, numbers in group_ranges(model).items():
        part, first, own = (
            model.components[name],
            numbers.start,
            traits[numbers.start : numbers.stop],
        )
        low, high = np.searchsorted(routes["first_target"], (numbers.start, numbers.stop))
        own["first_route"], own["end_route"], incoming = low, high, routes[low:high]
        own["row"] = rows.setdefault(stays[name], len(rows))
        own["is_lost"] = stays[name].modes[0][0] == NONE and not stays[name].renewals
        own["stay"] = min(stays[name].mean(crowding.stays[first]), horizon or 1e100)
        crowd = crowding.crowds[groups["crew"][first]]
        stay = min(own["stay"][0] * crowd.slowdown(_TYPICAL_DEPTH), horizon or math.inf)
        log_tails[name], own["unit_chance"] = _chances(part, system, incoming, own["rate"][0], stay)
        incoming["patience"] += own["stay"][0]
        slowdown = crowd.slowdown(0) if _serves_all_alike(system, groups["crew"][first]) else 1.0
        usual = _usual_units(part, own[0], slowdown, horizon)
        if usual < math.inf and (
            len(incoming) or first in routes["first_cause"] or stays[name].waits
        ):
            usual = 0.0
        own["usual"] = NONE if usual == math.inf else int(usual + 0.3)
    return traits, log_tails


def _chances(
    part: Component, system: System, routes: Records, rate: float, stay: float
) -> tuple[Floats, float]:
    """The logarithms of the chances of at least 0, 1, ... failed units, and one unit's chance."""
    each = system.spreads["each"][routes["first_step"]]
    shocks, exposed = shock_rates(routes), np.where(each, part.count, 1)
    exposed = np.where(routes["is_within"], units_to_fail(part), exposed)
    hits, levels = shocks * routes["hit_chance"] * exposed, np.arange(1, part.count + 1)
    if rate + hits.sum() == 0:
        return np.append(0.0, np.full(part.count, -math.inf)), 1.0
    load = max((rate + hits.sum()) * stay, 1e-250)
    at_once = np.zeros(part.count)
    for route, own, most in zip(routes, shocks, exposed, strict=True):
        reached = levels[: min(most, route["most_hits"])]
        at_once[: len(reached)] += own * stay * bdtrc(reached - 1, most, route["hit_chance"])
    with np.errstate(divide="ignore"):
        log_tails = np.maximum(
            log_chances_failed(part, load), np.log(np.append(1, at_once).clip(max=1))
        )
    # A unit gets only one chance of failing at the start.
    is_once = routes["first_cause"] == first_awaited(system) - 1
    others = np.maximum(load - is_once * hits * stay, 1e-6 * load)
    shared_by = np.where(each, 1, part.count)
    routes["hit_odds"] = routes["hit_chance"] / shared_by * (part.count + others) / others
    return log_tails, load / (part.count + load)


def _timer_memories(system: System) -> list[float]:
    """Delays, and the intervals of events that are neither fixed nor without memory."""
    laws = system.laws.laws[system.timers["law"]]
    matters = ~system.timers["recurs"] | (laws["form"] == KNOTTED)
    return [0.0, *laws["mean"][matters & np.isfinite(laws["mean"])]]


def _serves_all_alike(system: System, crew: int) -> bool:
    kinds = system.kinds[system.kinds["crew"] == crew]
    return bool(np.ptp(kinds["priority"]) == 0 and system.crews["discipline"][crew] != RISK)


def _usual_units(part: Component, trait: Record, slowdown: float, horizon: float | None) -> float:
    """How many of a group's units are usually failed. Guessing too many would hide the group."""
    if trait["is_lost"] and not horizon:
        return math.inf
    if part.dormant_when or part.factors:
        return 0.0
    speed = min((1.0, *part.load_stress)) * min((1.0, *part.neighbour_stress))
    load = speed * trait["unit_rate"] * min(trait["stay"] * slowdown, horizon or math.inf)
    return float(part.count * (-math.expm1(-load) if trait["is_lost"] else load / (1 + load)))


def _in_networks(model: Model, system: System, routes: Records, log_chances: Floats) -> Floats:
    """The chances that a network's cut sets are listed by: those once another link is down."""
    numbers, raised = group_ranges(model), log_chances.copy()
    for name in (name for own in topologies(model).values() for name in own.components):
        part, own = model.components[name], slice(numbers[name].start, numbers[name].stop)
        kinds = system.kinds[system.kinds["crew"] == system.groups["crew"][own.start]]
        is_even = np.ptp(np.log(kinds["repair_rate"] + 1e-300)) < 1 and not first_general_time(
            model
        )
        if part.repair_blocked_when or (kinds["discipline"].max() >= FCFS and not is_even):
            raised[own] *= _HELD_UP
        for route in routes[routes["first_target"] == own.start]:
            hits = units_to_fail(part) * math.log(route["hit_chance"]) + math.log(route["chance"])
            raised[own] = np.maximum(raised[own], hits)
    return raised


def _holder_classes(
    model: Model, system: System, traits: Records
) -> tuple[list[Integers], list[int]]:
    """Kinds with about the same repair time, in one busy crew or in one blocking condition."""
    kinds, numbers = system.kinds, group_ranges(model)
    sets = []
    for number, crew in enumerate(system.crews[:-1]):
        if system.groups["count"][system.groups["crew"] == number].sum() > crew["size"]:
            sets.append((kinds["crew"] == number, int(crew["size"]), crew["discipline"] >= FCFS))
    texts = [part.repair_blocked_when for part in model.components.values()]
    texts += [
        own.when for part in model.components.values() for own in part.factors if own.repair < 1
    ]
    for text in dict.fromkeys(texts):
        if groups := [group for name in sorted(named_in(model, text)) for group in numbers[name]]:
            sets.append(
                (
                    np.isin(kinds["group"], groups),
                    2 if len(groups) > 1 else int(system.groups["units_to_fail"][groups[0]]),
                    True,
                )
            )
    is_free = (kinds["repair_rate"] > 0) & (traits["rate"][kinds["group"]] > 0)
    bands = np.round(np.log(np.maximum(kinds["repair_rate"], 1e-300)) / math.log(_CLASS_RATIO))
    found = []
    for is_member, units, stops_others in sets[::-1]:
        for band in np.unique(bands[is_member & is_free]) if stops_others else ():
            found.append((band, np.flatnonzero(is_member & is_free & (bands == band)), units))
        is_free &= ~is_member | (not stops_others)
    slowest = sorted(found, key=lambda own: own[0])[:_MOST_CLASSES]
    return [own[1] for own in slowest], [own[2] for own in slowest]


def _ages(laws: Laws, rows: list[_Stay], lengths: Floats, horizon: float | None) -> Histograms:
    """A failed unit's age has a density in proportion to the chance of staying failed so long."""
    waits = [wait for row in rows for wait in row.waits]
    shortest = (
        min(
            lengths[:, 0].min(initial=horizon or math.inf),
            *(own.mean / 30 for own in waits),
            math.inf,
        )
        / 2
    )
    longest = max(lengths[:, 2].max(initial=horizon or 0.0), *(40 * own.mean for own in waits), 0.0)
    octaves = math.log2(longest / shortest)
    bins = min(int(_BINS_PER_OCTAVE * octaves), 300) + 2
    jumps = [*laws.laws["shift"], *lengths[lengths[:, 3] < 1.01 * lengths[:, 2], 3]]
    jumps += [own.interval * share for own in waits if own.is_fixed for share in (0.6, 0.8, 0.9, 1)]
    edges = np.unique([0.0, *np.geomspace(shortest, longest, bins), *jumps])
    points = (
        edges[:-1, None]
        + np.diff(edges)[:, None] * (np.arange(_POINTS_PER_BIN) + 0.01) / _POINTS_PER_BIN
    ).ravel()
    by_law = np.ones((len(laws.laws) + 1, len(points)))  # The last is for no repair.
    _fill_survivals(laws, points, by_law)
    survivals = np.zeros((len(rows), len(points)))
    for row, own in zip(rows, survivals, strict=True):
        for law, share, wait in row.modes:
            own += share * np.maximum(by_law[law], wait.survival(points) if wait else 0.0)
        for wait in row.renewals:
            own *= wait.survival(points)
        if row.enabled < math.inf:  # Some are left from an earlier failure of the other.
            own *= np.exp(-points / row.enabled) + _LEFT_OVER
    by_bin = survivals.reshape(len(rows), -1, _POINTS_PER_BIN).mean(axis=2) * np.diff(edges)
    return new_histograms(edges, by_bin)


@kernel
def _fill_survivals(laws: Laws, ages: Floats, survivals: Floats) -> None:
    for law in range(len(laws.laws)):
        for number, age in enumerate(ages):
            survivals[law, number] = math.exp(-cumulative_hazard(laws, law, age))
