"""Runs of a fixed number of events, so that their figures do not depend on the machine."""

from collections.abc import Sequence
from statistics import fmean

from scipy.stats import norm

import rarely
from rarely.run.stops import is_stop


def run_for(events: float, subject, measure, method, seed: int = 1) -> rarely.Estimate:
    limits = {"rtol": 1e-9, "max_events": int(events), "max_seconds": None}
    return rarely.estimate(subject, measure, method, rng=seed, **limits)


def doubts_of(run: rarely.Estimate) -> list[str]:
    """List the warnings, but for those that the run was stopped."""
    return [text for text in run.warnings if not is_stop(text)]


def variance_per_sample(runs: Sequence[rarely.Estimate]) -> float:
    """Return the relative variance of one sample. One run gives it to about 9% at best."""
    return fmean(run.std_error**2 * run.samples for run in runs) / _mean(runs) ** 2


def events_for_ten_percent(runs: Sequence[rarely.Estimate]) -> float:
    """Return the events that an interval of ±10% takes at 95% confidence, without pilots."""
    variance = fmean(run.std_error**2 * run.events for run in runs) / _mean(runs) ** 2
    return variance * (norm.ppf(0.975) / 0.1) ** 2


def _mean(runs: Sequence[rarely.Estimate]) -> float:
    return fmean(run.value for run in runs)
