"""Pile-ups: a group breaks because its units keep failing while long repairs hold theirs up.

With a heavy-tailed or a rare slow repair, that can be far likelier than the mean repair time
suggests. The formulas here take every lifetime to be exponential, and failed units to be few.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from rarely.compiling.arrays import Floats
from rarely.model import times
from rarely.model.distributions import shape_of
from rarely.model.model import Model, busy_crew, named_in
from rarely.model.parts import Component, repair_modes, unit_speeds, units_to_fail

MOST_COMPONENTS, _MOST_HOLDERS = 100, 4
_LENGTHS = np.geomspace(1e-2, 1e7, 240)  # In units of the shortest mean repair.


class PileUp(NamedTuple):
    """By the time for which repairs have been held up."""

    waits: Floats
    chances: Floats  # That they have been held up for about so long, and a group is broken.
    holders: int  # The number of long repairs that it takes.
    broken: Floats  # The chance that a group without holders is broken, given such a wait.
    is_certain: bool = True  # A preemptive crew may end the wait for a more urgent repair.


class Victims(NamedTuple):
    """How a component's units come to hold others up without failing by themselves."""

    rate: float  # For each of its groups.
    along: float  # The mean number that fail along with another holder.


def pile_ups(
    model: Model, name: str, groups: int = 1, victims: Mapping[str, Victims] | None = None
) -> Iterator[PileUp]:
    """For any of so many `groups` of a component: behind its crew, and behind what blocks it."""
    part, parts = model.components[name], model.components
    if len(parts) > MOST_COMPONENTS or not repair_modes(part):
        return
    crew = model.crews.get(busy_crew(model, part) or "")
    if crew and crew.discipline != "shared" and crew.size <= _MOST_HOLDERS:
        served = [own for own in parts if parts[own].crew == part.crew]
        if crew.preemptive and crew.discipline == "fcfs":
            served = [own for own in served if parts[own].priority >= part.priority]
        behind_crew = _pile_up(model, name, groups, served, crew.size, victims or {})
        yield behind_crew._replace(is_certain=not crew.preemptive)
    for blocker in named_in(model, part.repair_blocked_when):
        units = units_to_fail(parts[blocker])
        if part.repair_blocked_when == blocker and repair_modes(parts[blocker]):
            yield _pile_up(model, name, groups, [blocker], min(units, _MOST_HOLDERS), victims or {})


def lasting(part: Component, lengths: Floats, unit: str) -> Floats:
    """The chance that a unit's repair takes longer than each of these."""
    modes = repair_modes(part)
    chances = (own.probability * outlasts(own.repair, lengths, unit) for own in modes)
    return sum(chances, np.full(lengths.shape, 0.0 if modes else 1.0))


def outlasts(time: times.Time, lengths: Floats, unit: str) -> Floats:
    if times.is_exponential(time):  # This spares importing scipy.stats.
        return np.asarray(np.exp(-time.rate(unit) * lengths))
    shift, frozen = shape_of(time, unit)
    with np.errstate(all="ignore"):
        return np.asarray(frozen.sf(lengths - shift) if frozen else lengths < shift, float)


def _pile_up(
    model: Model,
    name: str,
    groups: int,
    holding: list[str],
    holders: int,
    victims: Mapping[str, Victims],
) -> PileUp:
    part, unit = model.components[name], model.time_unit
    quickest = max(
        mode.repair.rate(unit) for own in holding for mode in repair_modes(model.components[own])
    )
    waits = _LENGTHS / quickest

    def older(holder: Component, more: float = 0.0) -> Floats:
        """The mean number of a group's repairs that have gone on for longer than each wait."""
        stays = lasting(holder, np.sqrt(waits[1:] * waits[:-1]), unit) * np.diff(waits)
        rate = holder.count * min(unit_speeds(holder)) * holder.lifetime.rate(unit)
        return np.asarray((rate + more) * np.append(np.cumsum(stays[::-1])[::-1], 0.0))

    def broken(held: int) -> Floats:
        """The chance that enough of a group's other units fail within each wait."""
        needed = units_to_fail(part) - held
        failing = -np.expm1(-min(unit_speeds(part)) * part.lifetime.rate(unit) * waits)
        return np.asarray(betainc(needed, part.needed, failing) if needed > 0 else waits > 0, float)

    every, along = 0 * waits, 0 * waits
    for own in holding:
        if repair_modes(holder := model.components[own]):
            hit = victims.get(own, Victims(0.0, 0.0))
            every += holder.copies * older(holder, hit.rate)
            along += hit.along * lasting(holder, waits, unit)
    within = older(part) if name in holding else 0 * waits
    others, chances = np.maximum(every - within, 0), np.zeros(len(waits) - 1)
    for held in range(min(holders, part.count) + 1):  # So many holders are the group's own.
        ways = math.comb(part.count, held) / part.count**held / math.factorial(holders - held)
        outside = others * (others + along) ** (holders - held - 1) if held < holders else 1.0
        waiting = np.minimum(ways * within**held * outside, 1.0)
        share = groups * broken(held) / (1 + (groups - 1) * broken(0))  # Several may be broken.
        chances -= np.diff(waiting) * np.sqrt(share[1:] * share[:-1])
    return PileUp(waits[1:], chances, holders, broken(0)[1:])
