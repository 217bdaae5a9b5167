"""How much longer the failures of one crew stay, because they share it with one another.

While n of them are failed, c repairers work on each at the speed c / n. Going back from the end,
the youngest failure drops out first, and the others speed up. So the work done on each unit gives
all the ages, and back. That is exact for a shared crew, and for alike exponential repairs.
"""

import math

from rarely.compiling.arrays import Records
from rarely.compiling.jit import inlined, shared


@shared
def stretch_by_sharing(failures: Records, leader: int, repairers: int) -> None:
    """Take the ages in the leader's crew as work done, and replace them by the time it took."""
    if _convert(failures, leader, repairers, False):
        for failure in failures[leader:]:
            if failure.leader == leader:
                failure.age = failure.work


@shared
def find_work(failures: Records, leader: int, repairers: int) -> float:
    """Fill in the work from the ages. Returns the logarithm of that map's Jacobian."""
    total = 0.0
    if _convert(failures, leader, repairers, True):
        for failure in failures[leader:]:
            if failure.leader == leader:
                total += math.log(_factor(failure.rank, repairers, True))
    return total


@shared
def _convert(failures: Records, leader: int, repairers: int, to_work: bool) -> bool:
    """From the field `age` into the field `work`. Tells whether the crew is short of repairers."""
    count = 0
    for failure in failures[leader:]:
        if failure.leader == leader:
            failure.work, count = failure.age, count + 1
    if count <= repairers:
        return False
    for failure in failures[leader:]:
        if failure.leader == leader:
            failure.rank = 0
            for other in failures[leader:]:
                failure.rank += other.leader == leader and other.age >= failure.age
    for failure in failures[leader:]:
        if failure.leader == leader:
            failure.work *= _factor(failure.rank, repairers, to_work)
            for other in failures[leader:]:
                if other.leader == leader and other.age < failure.age:
                    with_it = _factor(other.rank, repairers, to_work)
                    without = _factor(other.rank - 1, repairers, to_work)
                    failure.work += other.age * (with_it - without)
    return True


@inlined
def _factor(failed: int, repairers: int, to_work: bool) -> float:
    """The speed of each repair, or else its inverse."""
    slowdown = max(failed / repairers, 1.0)
    return 1 / slowdown if to_work else slowdown
