"""Seeded random questions with true values: general times, large systems, crews and slow modes.

A *cause* is a small family of models that differ in how long their units live. Half of the
questions join two unlike causes, scaled to weigh about the same, so that one could hide the other.
"""

import math
import random
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import stats

import rarely
import true_values
from random_models import random_model, with_erlang_times
from rarely.model.model import down_text
from rarely.model.times import is_exponential

_BALANCING_ROUNDS, _BALANCED = 5, 3.0
_TIES = None, "logic", "propagation"  # They change no value, but may keep two causes in one part.


class Known(NamedTuple):
    model: rarely.Model
    value: float
    accuracy: float  # Relative.


def general_question(seed):
    """A model, a measure, its true value and that value's error bound. Or ModelError."""
    rng = random.Random(f"general {seed}")
    horizon = 10 ** rng.uniform(1, 4.5)
    measure = rng.choice(
        [rarely.Unavailability()] * 4
        + [rarely.MTBF(), rarely.MTTF(), rarely.Unreliability(horizon)]
        + [rarely.Unreliability(horizon), rarely.PointUnavailability(horizon)]
        + [rarely.IntervalUnavailability(horizon)]
    )
    first, second = rng.sample([own for own, kinds in CAUSES if isinstance(measure, kinds)], 2)
    known = first(random.Random(f"first {seed}"), 1.0, measure)
    risk = 1 / known.value if measure._is_time else known.value
    if not 1e-60 < risk < 0.1:
        raise rarely.ModelError("failure is common, impossible or absurdly rare")
    if seed % 2 and risk < 1e-6:  # So rare that the two causes' risks simply add up.
        other = _balanced(second, seed, measure, known.value)
        value = 1 / (risk + 1 / other.value) if measure._is_time else risk + other.value
        if isinstance(measure, rarely.MTTF):
            value = _joint_mttf(*((known, other) if first is phases else (other, known)))
        overlap = 1e4 * risk if measure._is_time else risk
        accuracy = max(known.accuracy, other.accuracy) + overlap + 1e-5
        known = Known(_joined(known.model, other.model, rng.choice(_TIES)), value, accuracy)
    return known.model, measure, known.value, known.value * known.accuracy


def _joint_mttf(ageing, steady):
    """Ageing units have no constant rate to add, so they are solved beside the other's rate."""
    unit = {"lifetime": {"mean": steady.value}, "repair": {"mean": 1}}
    both = _joined(ageing.model, rarely.Model(components={"unit": unit}), None)
    return _solved(rarely.MTTF(), both.components, both.crews, both.down).value


def _balanced(cause, seed, measure, wanted):
    """The secant method, on logarithms."""
    log_scale, slope, last = 0.0, 3.0 if measure._is_time else -3.0, None
    for _ in range(_BALANCING_ROUNDS):
        known = cause(random.Random(f"second {seed}"), math.exp(log_scale), measure)
        if not 0 < known.value < math.inf:
            break
        excess = math.log(known.value / wanted)
        if abs(excess) < math.log(_BALANCED):
            return known
        if last and abs(excess - last[1]) > 1e-3:
            slope = (excess - last[1]) / (log_scale - last[0])
        last, log_scale = (log_scale, excess), log_scale - np.clip(excess / slope, -6, 6)
    raise rarely.ModelError("the causes could not be balanced")


def _joined(one, other, tie):
    names = "|".join([*other.components, *other.crews])

    def renamed(text):
        return text and re.sub(rf"\b({names})\b", r"other_\1", text)

    parts = {
        renamed(name): replace(
            part,
            crew=renamed(part.crew),
            dormant_when=renamed(part.dormant_when),
            repair_blocked_when=renamed(part.repair_blocked_when),
            propagation=[replace(own, to=renamed(own.to)) for own in part.propagation],
        )
        for name, part in other.components.items()
    }
    first, second = f"({down_text(one)})", f"({renamed(down_text(other))})"
    victims = [name for name, part in parts.items() if is_exponential(part.lifetime)]
    if tie == "propagation" and victims:
        name, cause = next(iter(one.components.items()))
        spread = [*cause.propagation, {"to": victims[0], "probability": 1e-90}]
        parts[name] = replace(cause, propagation=spread)
    return rarely.Model(
        components={**one.components, **parts},
        crews={**one.crews, **{renamed(name): crew for name, crew in other.crews.items()}},
        down=f"{first} or {second}" + f" or ({first} and {second})" * (tie == "logic"),
    )


def _solved(measure, components, crews=None, down=None):
    model = rarely.Model(components=components, crews=crews or {}, down=down)
    return Known(model, rarely.exact(model, measure, rtol=1e-4, max_states=30_000).value, 1e-4)


def _lifetime(rng, mean):
    """Infant mortality, no memory, or wear-out."""
    shape = rng.choice([0.5, 0.7, 1, 1, 1.5, 3])
    return stats.weibull_min(shape, scale=mean / math.gamma(1 + 1 / shape))


def _repair(rng, mean):
    """From a heavy tail to nearly fixed."""
    sigma, shape = rng.choice([0.3, 0.8, 1.2, 1.6]), rng.choice([0.5, 0.7, 2])
    lognormal = stats.lognorm(sigma, scale=mean * math.exp(-(sigma**2) / 2))
    weibull = stats.weibull_min(shape, scale=mean / math.gamma(1 + 1 / shape))
    return rng.choice([lognormal, lognormal, weibull, stats.gamma(8, scale=mean / 8)])


def _decades(rng, low, high):
    return 10 ** rng.uniform(low, high)


def _group(rng, most_count, most_spare):
    count = max(round(_decades(rng, 0.3, math.log10(most_count))), 2)
    return {"count": count, "needed": count - rng.randint(1, min(count - 1, most_spare))}


def fleet(rng, scale, measure):
    """Up to three components with any times, repaired at once or by a shared crew."""
    parts, terms, crew = {}, [], rng.choice([None, None, "pool"])
    for name in "abc"[: rng.randint(1, 3)]:
        stay, size = _decades(rng, -1, 2.3), _group(rng, 60, 6)
        copies = rng.choice([1, 1, 3, 10, 300])
        life = stay * size["count"] * _decades(rng, 1, 3.5) * (copies if crew else 1) * scale
        keys = {"repair": _repair(rng, stay)}
        if rng.random() < 0.25:
            slow = {"probability": 0.002, "repair": _repair(rng, stay * _decades(rng, 1.5, 3))}
            keys = {"modes": [{"probability": 0.998, **keys}, slow]}
        parts[name] = {**size, **keys, "copies": copies, "crew": crew}
        parts[name]["lifetime"] = _lifetime(rng, life)
        terms.append(f"atleast({rng.randint(1, min(copies, 2))}, {name})")
    down = terms[0] + "".join(f" {rng.choice(['or', 'or', 'and'])} {own}" for own in terms[1:])
    crews = {"pool": {"size": rng.randint(1, 3), "discipline": "shared"}} if crew else {}
    return _solved(measure, parts, crews, down)


def crowded_crew(rng, scale, measure):
    """Many alike groups, whose crew is busy from 5% to 80% of the time."""
    size, copies, crew = _group(rng, 20, 4), rng.choice([5, 50, 500]), rng.randint(1, 6)
    stay, load = _decades(rng, 0, 2), min(rng.uniform(0.05, 0.8) / scale, 0.8)
    times = {"lifetime": {"mean": stay * size["count"] * copies / crew / load}}
    part = {**size, **times, "repair": {"mean": stay}, "copies": copies, "crew": "shop"}
    return _solved(measure, {"a": part}, {"shop": {"size": crew}})


def one_repairer(rng, scale, measure):
    """A queue behind repairs of any distribution."""
    size, stay = _group(rng, 30, 5), _decades(rng, 0, 2)
    rate, repair = 1 / (stay * size["count"] * _decades(rng, 1, 3.5) * scale), _repair(rng, stay)
    to_fail = size["count"] - size["needed"] + 1
    downtime, outages = true_values.one_repairer(size["count"], to_fail, rate, repair)
    part = {**size, "lifetime": {"rate": rate}, "repair": repair, "crew": "shop"}
    model = rarely.Model(components={"a": part}, crews={"shop": {"size": 1}})
    return Known(model, 1 / outages if measure._is_time else downtime, 1e-3)


def new_units(rng, scale, measure):
    """Independent units that start new, with any times."""
    size, stay = _group(rng, 30, 5), measure.t / _decades(rng, 0, 2.3)
    lifetime = _lifetime(rng, measure.t * _decades(rng, -0.3, 2) * scale)
    repair, to_fail = _repair(rng, stay), size["count"] - size["needed"] + 1

    def value(steps):
        chances = true_values.independent_units(
            size["count"], to_fail, lifetime, repair, measure.t, steps
        )
        return chances[-1] if isinstance(measure, rarely.PointUnavailability) else chances.mean()

    rough, fine = value(2**14), value(2**16)
    if not abs(rough - fine) < 0.003 * fine:
        raise rarely.ModelError("the renewal equation did not settle")
    model = rarely.Model(components={"a": {**size, "lifetime": lifetime, "repair": repair}})
    return Known(model, fine, abs(rough / fine - 1) + 1e-4)


def fail_in_place(rng, scale, measure):
    size = _group(rng, 2000, 40)
    share = (size["count"] - size["needed"]) / size["count"]
    lifetime = _lifetime(rng, measure.t / share * _decades(rng, 0.5, 1.5) * scale)
    return _solved(measure, {"a": {**size, "lifetime": lifetime}})


def pile_up(rng, scale, measure):
    """Quick nodes, which wait behind a slow part's repair or while it blocks theirs."""
    size, stay = _group(rng, 40, 5), _decades(rng, -1, 1)
    slow_stay, is_queue = stay * _decades(rng, 0.7, 2.5), rng.random() < 0.6
    nodes = {**size, "lifetime": {"mean": stay * size["count"] * _decades(rng, 1.5, 3.5) * scale}}
    nodes |= {"repair": {"mean": stay}, "copies": rng.choice([1, 1, 2])}
    slow = {"lifetime": {"mean": slow_stay * _decades(rng, 2, 4) * scale}}
    slow |= {"repair": {"mean": slow_stay}, "count": rng.randint(1, 3)}
    if not is_queue:
        nodes |= {"repair_blocked_when": "b", "copies": rng.choice([1, 10, 40])}
        return _solved(measure, {"a": nodes, "b": slow}, down="a")
    parts = {"a": nodes | {"crew": "shop"}, "b": slow | {"crew": "shop"}}
    crew = {"size": rng.choice([1, 1, 2]), "discipline": rng.choice(["fcfs", "random"])}
    return _solved(measure, parts, {"shop": crew}, "a")


def phases(rng, scale, measure):
    """A small model that mixes every coupling, with Erlang times."""
    seed, shift = rng.getrandbits(30), math.log10(scale)
    model = random_model(seed, most_units=4, rarity=(2 + shift, 5 + shift), repaired=1)
    model = with_erlang_times(model, seed)
    return _solved(measure, model.components, model.crews, model.down)


_LONG_RUN = rarely.Unavailability | rarely.MTBF
CAUSES = (
    (fleet, _LONG_RUN),
    (crowded_crew, _LONG_RUN),
    (one_repairer, _LONG_RUN),
    (new_units, rarely.PointUnavailability | rarely.IntervalUnavailability),
    (fail_in_place, rarely.Unreliability | rarely.PointUnavailability),
    (pile_up, object),
    (phases, object),
)
