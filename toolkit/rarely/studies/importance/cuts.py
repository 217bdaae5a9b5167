"""Fussell-Vesely: the failures in which a cut set that holds a given group is complete."""

from collections.abc import Sequence
from dataclasses import replace

from rarely.errors import ModelError
from rarely.model.model import Model, crews_by_risk, down_text, group_name
from rarely.model.topology import Group
from rarely.structure.cut_search import Choice, Family
from rarely.structure.cut_sets import cut_sets
from rarely.studies.causes import Causes
from rarely.studies.quantity import Quantity

_MOST_FAMILIES = 300


def families_of(model: Model) -> list[Family] | None:
    """Return the families of cut sets, if `failing_through` can use them, and else None.

    It cannot with dormancy, for one: a condition does not tell a dormant group from a failed one.
    """
    parts = model.components.values()
    if model.networks or not model.failures_while_down or any(own.dormant_when for own in parts):
        return None
    if crews_by_risk(model):
        return None
    try:
        families = list(cut_sets(model)._families)
    except ModelError:
        return None
    return families if len(families) <= _MOST_FAMILIES else None


def is_in_all(families: Sequence[Family], group: Group) -> bool:
    return all(_share_with(family, group) == 1 for family in families)


def failing_through(model: Model, group: Group, families: Sequence[Family]) -> Model | bool:
    """Return the model that is down only while a cut set with the group is complete, if any is."""
    if not (own := [family for family in families if _share_with(family, group)]):
        return False
    cuts = [", ".join(_rest(model, choice, group) for choice in each.choices) for each in own]
    through = ", ".join(f"all({cut})" for cut in cuts)
    return replace(model, down=f"({down_text(model)}) and any({through})")


def share_in(causes: Causes, group: Group) -> Quantity:
    """Add up the shares of the cut sets that hold the group."""
    value = spread = 0.0
    for family, share in causes._shares.items():
        if part := _share_with(family, group):
            value += part * share.value
            spread += part * max(abs(end - share.value) for end in share.interval)
    unknown = causes.others.interval[1] if causes.others else 0.0
    return Quantity(min(value, 1.0), (max(value - spread, 0.0), min(value + spread + unknown, 1.0)))


def _share_with(family: Family, group: Group) -> float:
    return sum(k / len(pool) for pool, k in family.choices if group in pool)


def _rest(model: Model, choice: Choice, group: Group) -> str:
    pool, k = choice
    if group not in pool:
        return f"atleast({k}, {_listed(model, pool)})"
    name = group_name(model, *group)
    others = [own for own in pool if own != group]
    return f"{name}, atleast({k - 1}, {_listed(model, others)})" if k > 1 else name


def _listed(model: Model, groups: Sequence[Group]) -> str:
    names = dict.fromkeys(name for name, _ in groups)
    if sum(model.components[name].copies for name in names) == len(groups):
        return ", ".join(names)
    return ", ".join(group_name(model, *group) for group in groups)
