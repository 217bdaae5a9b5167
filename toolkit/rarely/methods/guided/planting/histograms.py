"""Densities that are constant between edges. Each is a row of chances summed up to every edge."""

from dataclasses import dataclass

import numpy as np

from rarely.compiling.arrays import Floats
from rarely.compiling.bundles import Bundle
from rarely.compiling.jit import inlined, shared

_LEAST_CHANCE = 1e-13  # Of a bin, so that it is not lost in the sum.


@dataclass(frozen=True, eq=False, repr=False)
class Histograms(Bundle):
    edges: Floats
    sums: Floats


def new_histograms(edges: Floats, masses: Floats) -> Histograms:
    """`masses` is by row and bin. A row may have several indices, and need not add up to 1."""
    rows = masses.reshape(-1, len(edges) - 1)
    sums = np.zeros((len(rows), len(edges)))
    sums[:, 1:] = np.cumsum(
        np.maximum(rows / rows.sum(axis=1, keepdims=True), _LEAST_CHANCE), axis=1
    )
    return Histograms(np.array(edges, float), (sums / sums[:, -1:]).ravel())


def new_choices(masses: Floats) -> Histograms:
    """Rows of chances for the numbers from 0 on."""
    return new_histograms(np.arange(masses.shape[-1] + 1.0), masses)


@inlined
def draw_below(table: Histograms, row: int, limit: float, rng: np.random.Generator) -> float:
    return quantile_below(table, row, limit, rng.random())


@shared
def quantile_below(table: Histograms, row: int, limit: float, share: float) -> float:
    first, edges = row * len(table.edges), table.edges
    level = share * _chance_below(table, row, limit)
    own = _last_at_most(table.sums, first, first + len(edges) - 2, level) - first
    within = (level - table.sums[first + own]) / chance_of(table, row, own)
    return float(edges[own] + within * (edges[own + 1] - edges[own]))


@inlined
def draw_choice(table: Histograms, row: int, rng: np.random.Generator) -> int:
    first = row * len(table.edges)
    return _last_at_most(table.sums, first, first + len(table.edges) - 2, rng.random()) - first


@shared
def density_below(table: Histograms, row: int, limit: float, value: float) -> float:
    """The density of what `draw_below` gives."""
    if value > min(limit, table.edges[len(table.edges) - 1]):
        return 0.0
    own = bin_of(table, value)
    width = table.edges[own + 1] - table.edges[own]
    return float(chance_of(table, row, own) / width / _chance_below(table, row, limit))


@inlined
def chance_of(table: Histograms, row: int, own: int) -> float:
    place = row * len(table.edges) + own
    return float(table.sums[place + 1] - table.sums[place])


@inlined
def bin_of(table: Histograms, value: float) -> int:
    return _last_at_most(table.edges, 0, len(table.edges) - 2, value)


@inlined
def _chance_below(table: Histograms, row: int, limit: float) -> float:
    if limit >= table.edges[len(table.edges) - 1]:
        return 1.0
    own = bin_of(table, limit)
    within = (limit - table.edges[own]) / (table.edges[own + 1] - table.edges[own])
    return float(table.sums[row * len(table.edges) + own] + within * chance_of(table, row, own))


@inlined
def _last_at_most(values: Floats, low: int, high: int, limit: float) -> int:
    size = high - low + 1
    while size > 1:
        half = size >> 1
        low, size = low + half * (values[low + half] <= limit), size - half
    return low
