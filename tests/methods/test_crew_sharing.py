"""The map between the ages of failures that share a crew, and the repair done on each."""

import math

import numba
import numpy as np
import pytest

from rarely.compiling.jit import OPTIONS
from rarely.methods.guided.planting.crew_sharing import find_work, stretch_by_sharing
from rarely.methods.guided.planting.tables import FAILURE


@numba.njit(**OPTIONS)
def to_work(failures, repairers):
    return find_work(failures, 0, repairers)


@numba.njit(**OPTIONS)
def to_ages(failures, repairers):
    stretch_by_sharing(failures, 0, repairers)


@pytest.mark.parametrize(
    ("repairers", "work", "jacobian"),
    [
        (1, [1 / 3 + 2 / 2, 1 / 3, 1 / 3 + 2 / 2 + 4], 1 / 6),
        (2, [2 / 3 + 2, 2 / 3, 2 / 3 + 2 + 4], 2 / 3),
        (3, [3, 1, 7], 1),
    ],
)
def test_ages_give_the_work_and_back(repairers, work, jacobian):
    failures, ages = np.zeros(4, FAILURE), [3, 1, 7, 2]
    failures["age"], failures["leader"] = ages, [0, 0, 0, 3]  # The last is in another crew.
    assert math.exp(to_work(failures, repairers)) == pytest.approx(jacobian)
    assert failures["work"][:3] == pytest.approx(work)
    failures["age"][:3] = work
    to_ages(failures, repairers)
    assert failures["age"] == pytest.approx(ages)
