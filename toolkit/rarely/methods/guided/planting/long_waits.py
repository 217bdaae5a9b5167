"""How much pile-ups add to each group's chance of being broken, and whether scenarios reach them.

A scenario simulates the whole system for as long as its units wait. Beside a part that fails very
often, the longest waits hold too many events for that. And it plants only holders that fail by
themselves, so a wait behind the victims of a rare propagation or event is out of reach too.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rarely.compiling.arrays import Floats, Records
from rarely.engine.flatten import group_ranges
from rarely.engine.system import System
from rarely.methods.guided.planting.routes import shock_rates
from rarely.model.model import Model
from rarely.model.parts import mean_repair, repair_modes
from rarely.structure.pile_ups import MOST_COMPONENTS, PileUp, Victims, pile_ups

_MOST_EVENTS = 3000  # In a scenario that pilots can afford to try.
_NEGLIGIBLE = 1e-3
_SLOWER = 3.0  # A holder with a quicker repair than so many times the others' makes no rare pile.
_OFTEN = 0.02  # A chance with which scenarios meet a victim unaided.

OUT_OF_REACH = (
    "Units can pile up behind a very long repair. Such a wait cannot be simulated often enough, "
    "since other parts fail too often meanwhile, or a rare propagation or event starts it. The "
    "value may be too hopeful; use exact, or estimate the slow and the quick parts apart."
)


class Piles(NamedTuple):
    log_chances: Floats  # By group: from the waits that are within reach.
    log_beyond: Floats  # From the others.
    window: float  # The longest wait that matters and is within reach, over its units' own stay.
    log_waits: list[int]  # Roughly: the chances of the waits that break several groups at once.


def piles_of(
    model: Model, system: System, routes: Records, event_rate: float, horizon: float | None
) -> Piles:
    reach, window, log_waits = _MOST_EVENTS / max(event_rate, 1e-300), 1.0, set[int]()
    chances = np.zeros((len(model.components), 2))
    stays = {name: mean_repair(part, model.time_unit) for name, part in model.components.items()}
    victims = _rare_victims(model, system, routes, stays) if len(stays) <= MOST_COMPONENTS else {}
    for row, (name, part) in zip(chances, model.components.items(), strict=True):
        slower = {own: hit for own, hit in victims.items() if stays[own] > _SLOWER * stays[name]}
        piles = list(pile_ups(model, name))
        if slower:
            with_victims = pile_ups(model, name, victims=slower)
            row[1] = max(_chance(with_victims, horizon) - _chance(piles, horizon), 0.0)
        for waits, own, _, broken, _ in piles:
            own = own * (waits <= (horizon or math.inf))
            near = np.cumsum(own * (waits <= reach))
            row += near[-1], own[waits > reach].sum()
            if (twice := (own * broken)[waits <= reach].sum()) > 0:  # Two alike groups at once.
                log_waits.add(round(2 * math.log(near[-1]) - math.log(twice)))
            longest = waits[np.argmax(near >= (1 - _NEGLIGIBLE) * near[-1])]
            pace = max(mode.repair.rate(model.time_unit) for mode in repair_modes(part))
            window = max(window, longest * pace)
    copies = [part.copies for part in model.components.values()]
    with np.errstate(divide="ignore"):
        near, beyond = np.log(np.repeat(chances.clip(0, 1), copies, axis=0)).T
    return Piles(near, beyond, float(window), sorted(own for own in log_waits if own < 0))


def _chance(piles: Iterable[PileUp], horizon: float | None) -> float:
    return float(sum(own[waits <= (horizon or math.inf)].sum() for waits, own, *_ in piles))


def _rare_victims(
    model: Model, system: System, routes: Records, stays: dict[str, float]
) -> dict[str, Victims]:
    """The hits on repaired units that neither a planted holder nor the main path shows."""
    names = np.repeat(list(model.components), [own.copies for own in model.components.values()])
    found = {}
    for name, numbers in group_ranges(model).items():
        part, rate, along = model.components[name], 0.0, 0.0
        low, high = np.searchsorted(routes["first_target"], (numbers.start, numbers.stop))
        for route in routes[low:high] if repair_modes(part) else ():
            cause = names[route["first_cause"]] if route["first_cause"] < len(names) else None
            hits = route["hit_chance"] * (
                part.count if system.spreads["each"][route["first_step"]] else 1
            )
            together = hits * (
                1 if route["is_within"] else route["end_target"] - route["first_target"]
            )
            own_rate = float(shock_rates(route)) * hits
            is_by_holder = cause == name or (
                cause is not None
                and model.components[cause].crew == part.crew
                and stays[name] < _SLOWER * stays[cause] < math.inf
            )
            if is_by_holder and route["chance"] * together < _OFTEN:
                along += route["chance"] * together
            elif not is_by_holder and own_rate * part.copies * stays[name] < _OFTEN:
                rate, along = rate + own_rate, along + together
        if rate or along:
            found[name] = Victims(rate, min(along, 1.0))
    return found
