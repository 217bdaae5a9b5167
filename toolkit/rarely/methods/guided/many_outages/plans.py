"""The plans that cycles are drawn by: a first guess, and its update from a pilot's scores."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rarely.compiling.arrays import Floats, Records
from rarely.engine.flatten import all_up_rates, group_ranges
from rarely.engine.laws import lengths_at
from rarely.engine.system import System
from rarely.methods.guided.many_outages.kernel import DEGRADED, INTACT, SITUATIONS, Tilt
from rarely.model.model import Model
from rarely.structure.cut_search import Family
from rarely.structure.independence import coupled_parts

_LOADS = np.geomspace(0.01, 600, 100)
_AIMED = 1.0  # Cycles of a mission that aim at a long outage, at first.
_HIT, _MOST_HIT = 0.3, 0.9  # Their chance of a propagation at first, and any plan's at most.
_KEPT = 0.1  # Of each first chance.
_ELITE = 0.1  # Of a pilot's missions: so many must count, in effect.
_INERTIA = 3.0  # What is known counts as so many draws.


class Plans(NamedTuple):
    """The arrays are as in `Tilt`. The first plan is the ordinary one."""

    starts: Floats
    hastes: Floats
    stretches: Floats
    least_chances: Floats

    @classmethod
    def first(
        cls,
        model: Model,
        system: System,
        families: Sequence[Family],
        cycles: float,
        downtime: float,
    ) -> "Plans":
        """A family's plan makes its failures as quick as its repairs, and those repairs long."""
        aims = _aims(model, families)
        kinds, rates = system.kinds, rates_by_kind(system)
        lengths = lengths_at(system.laws, _LOADS)[kinds["law"]]
        long = 1 + np.array([np.interp(downtime / 2, own, _LOADS) for own in lengths])
        stays = np.maximum(downtime, 1 / kinds["repair_rate"])
        shape = 1 + len(aims), len(kinds)
        starts, stretches, chances = np.zeros(shape), np.ones(shape), np.zeros(shape)
        hastes = np.ones((shape[0], len(SITUATIONS), shape[1]))
        starts[0] = rates / rates.sum() * max(cycles, _AIMED)
        for plan, (groups, needed) in enumerate(aims, start=1):
            is_aimed_at = np.isin(kinds["group"], groups)
            own = is_aimed_at & (rates > 0)
            quick = 1 / (rates[own] * stays[own])
            starts[plan, own] = _AIMED / len(aims) / max(own.sum(), 1)
            hastes[plan, INTACT, own] += quick * (needed - 1) / len(groups)
            hastes[plan, DEGRADED, own] += quick
            stretches[plan, is_aimed_at], chances[plan, is_aimed_at] = long[is_aimed_at], _HIT
        return cls(starts / starts.sum(), hastes, stretches, chances)

    def tilt(self, system: System) -> Tilt:
        rates = rates_by_kind(system)
        with np.errstate(all="ignore"):
            log_starts = np.log(self.starts / self.starts.sum() / rates * rates.sum())
        return Tilt(
            np.cumsum(self.starts), log_starts, self.hastes, self.stretches, self.least_chances
        )

    def learned(self, first: "Plans", scores: Floats, draws: Records, alike: Floats) -> "Plans":
        """By cross-entropy. `alike` is 1 for the pairs of kinds that share what is learned."""
        shares = _tempered(scores / scores.max())
        starts, failures, exposure, repairs, load, tries, hits = (
            np.tensordot(shares / (shares @ shares), draws[key], 1) @ alike
            for key in ("starts", "failures", "exposure", "repairs", "load", "tries", "hits")
        )
        seen = starts[:, INTACT] * first.starts / np.maximum(first.starts @ alike, 1e-300)
        hastes = (failures + _INERTIA) / (exposure + _INERTIA / self.hastes)
        stretches = (load[:, INTACT] + _INERTIA * self.stretches) / (repairs[:, INTACT] + _INERTIA)
        chances = (hits[:, INTACT] + _INERTIA * self.least_chances) / (tries[:, INTACT] + _INERTIA)
        return Plans(
            np.maximum(seen / seen.sum(), _KEPT * first.starts),
            np.maximum(hastes, 1.0),
            np.maximum(stretches, 1.0),
            chances.clip(_KEPT * first.least_chances, _MOST_HIT),
        )


def _aims(model: Model, families: Sequence[Family]) -> list[tuple[tuple[int, ...], int]]:
    """The groups of each family, and how many must fail. Then the same with all that is coupled.

    A unit outside the cut set may hold up its repairs, or propagate to it.
    """
    numbers, coupled = group_ranges(model), coupled_parts(model)
    aims = []
    for family in families:
        members = [group for pool, _ in family.choices for group in pool]
        groups = {numbers[name][copy] for name, copy in members}
        near = {
            group for name, _ in members for own in coupled.get(name, ()) for group in numbers[own]
        }
        aims.append((tuple(sorted(groups)), family.order))
        if near - groups:
            aims.append((tuple(sorted(groups | near)), family.order + 1))
    return list(dict.fromkeys(aims))


def rates_by_kind(system: System) -> Floats:
    return np.asarray(all_up_rates(system)[system.kinds["group"]] * system.kinds["probability"])


def alike_kinds(model: Model, system: System) -> Floats:
    """1 for each pair of kinds that are the same mode in copies of one component."""
    copies = [part.copies for part in model.components.values()]
    groups = system.kinds["group"]
    parts = np.repeat(np.arange(len(copies)), copies)[groups]
    modes = np.arange(len(groups)) - system.groups["first_kind"][groups]
    return np.asarray((parts == parts[:, None]) & (modes == modes[:, None]), float)


def _tempered(scores: Floats) -> Floats:
    """Shares that add up to 1, and are flattened until enough of them count."""
    wanted = min(_ELITE * len(scores), np.count_nonzero(scores) / 2)
    while scores.sum() ** 2 < wanted * (scores @ scores):
        scores = scores**0.8
    return np.asarray(scores / scores.sum())
