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
    if not _rank_if_short(failures, leader, repairers):
        return
    for failure in failures[leader:]:
        if failure.leader == leader:
            failure.age = failure.work / _speed(failure.rank, repairers)
            for other in failures[leader:]:
                if other.leader == leader and other.rank > failure.rank:
                    with_it = _speed(other.rank, repairers)
                    without = _speed(other.rank - 1, repairers)
                    failure.age += other.work * (1 / with_it - 1 / without)


@shared
def find_work(failures: Records, leader: int, repairers: int) -> float:
    """Fill in the work from the ages. Returns the logarithm of that map's Jacobian."""
    if not _rank_if_short(failures, leader, repairers):
        return 0.0
    total = 0.0
    for failure in failures[leader:]:
        if failure.leader == leader:
            total += math.log(_speed(failure.rank, repairers))
            failure.work = failure.age * _speed(failure.rank, repairers)
            for other in failures[leader:]:
                if other.leader == leader and other.rank > failure.rank:
                    with_it = _speed(other.rank, repairers)
                    without = _speed(other.rank - 1, repairers)
                    failure.work += other.age * (with_it - without)
    return total


@shared
def _rank_if_short(failures: Records, leader: int, repairers: int) -> bool:
    """Tell whether the crew is short of repairers. If not, the work, set here, is the age."""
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
    return True


@inlined
def _speed(failed: int, repairers: int) -> float:
    return repairers / max(failed, repairers)
