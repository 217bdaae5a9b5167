"""Distributions in kernels, each given by its cumulative hazard H.

ln H is piecewise linear in ln t. One piece is exactly a Weibull distribution. Any other gets a
knot for every 1% of H, from 1e-13 to 700, which puts its quantiles within 5e-5. Sparser knots go
on down to 1e-280, since a short mission of new units can hinge on that part.
"""

import math
import warnings
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from rarely.compiling.arrays import Floats, Record, Records, record_type, records
from rarely.compiling.jit import inlined, kernel, shared
from rarely.engine.system import Laws
from rarely.errors import ModelError
from rarely.model import times
from rarely.model.distributions import shape_of

EXPONENTIAL, FIXED, KNOTTED = range(3)

_LOG_STEP, _LOG_TIME_STEP = 0.01, 0.05
_LOG_LOADS = np.arange(-30, math.log(700), _LOG_STEP)
# Evenly spaced in a normal quantile, as the logarithm of a lognormal H is about its square.
_EARLY_LOG_LOADS = -(np.arange(36, 7.75, -0.015) ** 2) / 2
_EARLY_LOG_LEADS = np.geomspace(300, 1e-5, 400)  # Of the times at which those are looked for.
_EARLY_MISFIT = 0.02
_FEWEST_KNOTS = 100

LAW = record_type(
    form=np.int64,
    shift=np.float64,
    mean=np.float64,
    first_knot=np.int64,
    first_even_knot=np.int64,  # From here on, the logarithms of the loads are evenly spaced.
    end_knot=np.int64,
)
# `peak` is the highest hazard up to the knot.
KNOT = record_type(log_time=np.float64, log_load=np.float64, slope=np.float64, peak=np.float64)


def new_laws(every: Sequence[times.Time], time_unit: str) -> Laws:
    rows, tables, first = [], [np.zeros(0, KNOT)], 0
    for time in every:
        form, shift, knots = _tabulate(time, time_unit)
        rate, span = time.rate(time_unit), {"first_knot": first, "end_knot": first + len(knots)}
        early = np.searchsorted(knots["log_load"], _LOG_LOADS[0])
        span["first_even_knot"] = first + int(early)
        rows.append({"form": form, "shift": shift, "mean": 1 / rate if rate else math.inf, **span})
        tables.append(knots)
        first += len(knots)
    return Laws(records(LAW, rows), np.concatenate(tables).astype(KNOT))


@lru_cache(maxsize=256)
def _tabulate(time: times.Time, time_unit: str) -> tuple[int, float, Records]:
    if times.is_exponential(time) or not time.rate(time_unit):
        return EXPONENTIAL, 0.0, np.zeros(0, KNOT)
    shift, frozen = shape_of(time, time_unit)
    if frozen is None:
        return FIXED, shift, np.zeros(0, KNOT)
    low = float(frozen.support()[0])
    is_one_piece = time.distribution in ("weibull", "exponential")
    log_loads = np.array([-1.0, 0.0]) if is_one_piece else _LOG_LOADS
    log_times, log_loads = _log_quantiles(frozen, low, log_loads)
    if not is_one_piece:
        log_times, log_loads = _without_gaps(frozen, low, log_times, log_loads)
    if len(log_times) < (2 if is_one_piece else _FEWEST_KNOTS):
        raise ModelError(f"the quantiles of {time!r} are beyond floating point")
    if not is_one_piece:
        log_times, log_loads = _with_earliest(frozen, low, log_times, log_loads)
    knots = np.zeros(len(log_times) - 1, KNOT)
    knots["log_time"], knots["log_load"] = log_times[:-1], log_loads[:-1]
    knots["slope"] = np.diff(log_loads) / np.diff(log_times)
    with np.errstate(over="ignore"):
        starts, ends = (
            knots["slope"] * np.exp(log_loads[side] - log_times[side])
            for side in (slice(None, -1), slice(1, None))
        )
    knots["peak"] = np.maximum.accumulate(np.maximum(starts, np.append(0, ends[:-1])))
    return KNOTTED, shift + low, knots


def _log_quantiles(frozen: Any, low: float, log_loads: Floats) -> tuple[Floats, Floats]:
    """Only those that scipy gives with enough digits to rise strictly."""
    loads = np.exp(log_loads)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        early, late = (
            frozen.ppf(-np.expm1(-loads[loads < 1])),
            frozen.isf(np.exp(-loads[loads >= 1])),
        )
        lengths = np.concatenate([early, late]) - low
        log_times = np.log(lengths)
    is_sound = np.isfinite(log_times) & (lengths > max(1e-9 * low, 1e-290))
    log_times, log_loads = log_times[is_sound], log_loads[is_sound]
    rises = np.diff(np.maximum.accumulate(log_times), prepend=-np.inf) > 1e-11
    return log_times[rises], log_loads[rises]


def _with_earliest(
    frozen: Any, low: float, log_times: Floats, log_loads: Floats
) -> tuple[Floats, Floats]:
    """Put the early knots first, as far back as the distribution function fits the density.

    They come from that function, since scipy's quantiles often fail so far into a tail.
    """

    def loads_at(log_times: Floats) -> Floats:
        return np.asarray(np.log(frozen.cdf(low + np.exp(log_times))))

    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        rough = log_times[0] - _EARLY_LOG_LEADS
        rough_loads = np.maximum.accumulate(np.nan_to_num(loads_at(rough), nan=-np.inf))
        early = np.unique(np.interp(_EARLY_LOG_LOADS, rough_loads, rough))
        early = np.append(early[early < rough[-1]], log_times[0])
        loads = np.append(loads_at(early[:-1]), log_loads[0])
        slopes = np.exp(early - loads) * frozen.pdf(low + np.exp(early))
        fits = np.abs(np.diff(loads) / np.diff(early) / slopes[1:] - 1) < _EARLY_MISFIT
    first = np.flatnonzero(~fits).max(initial=-1) + 1
    return np.append(early[first:-1], log_times), np.append(loads[first:-1], log_loads)


def _without_gaps(
    frozen: Any, low: float, log_times: Floats, log_loads: Floats
) -> tuple[Floats, Floats]:
    """Add knots where H hardly rises for long, as between the parts of a mixture."""
    gaps = np.flatnonzero(np.diff(log_times) > 3 * _LOG_TIME_STEP)
    if not len(gaps):
        return log_times, log_loads
    spans = ((log_times[gap] + _LOG_TIME_STEP, log_times[gap + 1] - _LOG_TIME_STEP) for gap in gaps)
    more = np.concatenate([np.arange(*span, _LOG_TIME_STEP) for span in spans])
    with np.errstate(all="ignore"):
        more_loads = np.log(-frozen.logsf(low + np.exp(more)))
    after = np.searchsorted(log_times, more)
    fits = (log_loads[after - 1] < more_loads) & (more_loads < log_loads[after] - 1e-11)
    log_times, log_loads = (
        np.insert(own, after[fits], added[fits])
        for own, added in ((log_times, more), (log_loads, more_loads))
    )
    rises = np.diff(np.maximum.accumulate(log_loads), prepend=-np.inf) > 1e-11
    return log_times[rises], log_loads[rises]


def lengths_at(table: Laws, loads: Floats) -> Floats:
    """By law and load: the age at which the cumulative hazard reaches that load."""
    lengths = np.zeros((len(table.laws), len(loads)))
    _fill_lengths(table, loads, lengths)
    return lengths


@kernel
def _fill_lengths(table: Laws, loads: Floats, lengths: Floats) -> None:
    for law in range(len(lengths)):
        for number, load in enumerate(loads):
            lengths[law, number] = time_at(table, law, load)


@shared
def cumulative_hazard(table: Laws, number: int, age: float) -> float:
    law = table.laws[number]
    if law.form == EXPONENTIAL:
        return float(age / law.mean)
    if age <= law.shift or law.form == FIXED:
        return 0.0 if age <= law.shift else math.inf
    log_time = math.log(age - law.shift)
    return _load_on(_knot_at(table, law, log_time, False), log_time)


@inlined
def hazard(table: Laws, number: int, age: float) -> float:
    """That of a fixed time is 0, as its one moment has no density."""
    law = table.laws[number]
    if law.form == EXPONENTIAL:
        return float(1 / law.mean)
    if age <= law.shift or law.form == FIXED:
        return 0.0
    log_time = math.log(age - law.shift)
    knot = _knot_at(table, law, log_time, False)
    return float(knot.slope * _load_on(knot, log_time) / (age - law.shift))


@shared
def highest_hazard(table: Laws, number: int, age: float) -> float:
    """A bound on the hazard up to `age`, for a law whose hazard is finite at the start."""
    law, own = table.laws[number], hazard(table, number, age)
    if law.form != KNOTTED or age <= law.shift or law.end_knot - law.first_knot == 1:
        return own
    return float(max(own, _knot_at(table, law, math.log(age - law.shift), False).peak))


@shared
def time_at(table: Laws, number: int, load: float) -> float:
    """The age at which the cumulative hazard reaches `load`."""
    law = table.laws[number]
    if law.form != KNOTTED:
        return float(load * law.mean if law.form == EXPONENTIAL else law.shift)
    log_load = math.log(load)
    knot = _knot_at(table, law, log_load, True)
    return float(law.shift + math.exp(knot.log_time + (log_load - knot.log_load) / knot.slope))


@inlined
def draw_length(table: Laws, number: int, age: float, rng: np.random.Generator) -> float:
    """A whole time, given that it is longer than `age`."""
    load = cumulative_hazard(table, number, age) if age > 0 else 0.0
    return max(time_at(table, number, load + rng.standard_exponential()), age)


@inlined
def _load_on(knot: Record, log_time: float) -> float:
    return math.exp(knot.log_load + knot.slope * (log_time - knot.log_time))


@inlined
def _knot_at(table: Laws, law: Record, value: float, is_load: bool) -> Record:
    low, high = law.first_knot, law.end_knot
    even = law.first_even_knot
    guess = even + (value - table.knots[even].log_load) * (1 / _LOG_STEP)
    if is_load and even <= guess < high - 1:  # It fits, unless some knots were lost or added.
        place = int(guess)
        if table.knots[place].log_load <= value < table.knots[place + 1].log_load:
            return table.knots[place]
    while high - low > 1:
        middle = (low + high) // 2
        knot = table.knots[middle]
        is_before = (knot.log_load if is_load else knot.log_time) <= value
        low, high = (middle, high) if is_before else (low, middle)
    return table.knots[low]
