"""Each family's share of the score, from the scenarios in which its cut sets are complete."""

import numpy as np

from rarely.compiling.arrays import Floats
from rarely.engine.flatten import flatten
from rarely.methods.guided.planting.formula import NEVER_TRUE, Formula, list_families
from rarely.methods.guided.planting.outline import Outline
from rarely.methods.guided.planting.questions import Listed
from rarely.model.conditions import Loss, gates_in
from rarely.model.losses import counts_whole_groups
from rarely.model.measures import Measure, horizon
from rarely.model.model import Model, can_fail, down_text, parse_condition
from rarely.sampling.combining import Combined, WithFindings
from rarely.sampling.sampler import Sampler, Sums
from rarely.sampling.sharing import with_the_rest
from rarely.structure.cut_search import MAX_FAMILIES, Choice, Family


def likeliest_first(
    model: Model, measure: Measure, families: list[Family] | None, most_followed: int
) -> Listed:
    """Those that can fail, of the given families or else of all that can be listed."""
    time = horizon(model, measure)
    log_chances = Outline.of(model, flatten(model, time, with_clocks=True), time).log_chances

    left_out = 0.0
    if families is None:
        families, left_out = list_families(model, log_chances, MAX_FAMILIES)
    formula = Formula.of_families(model, log_chances, families, left_out)
    possible = [
        pair for pair in zip(families, formula.families, strict=True) if pair[1] != NEVER_TRUE
    ]
    possible.sort(key=lambda pair: -formula.log_chances[pair[1]])
    return Listed([family for family, _ in possible], min(most_followed, len(possible)), left_out)


def by_components(model: Model) -> Listed | None:
    """For a system that some of a group's units can take down, since it sums their losses."""
    top = parse_condition(model, down_text(model))
    sums = (own for gate in gates_in(top) for own in gate.inputs if isinstance(own, Loss))
    if all(counts_whole_groups(own, model.components) for own in sums):
        return None
    copies = (
        [(name, copy) for copy in range(model.components[name].copies)] for name in can_fail(model)
    )
    families = [Family((Choice(tuple(own), 1),)) for own in copies]
    return Listed(families, len(families), 0.0, by_units=True)


class ShareSampler(WithFindings):
    """Its findings are the shares of the followed families, and then that of any others."""

    def __init__(self, whole: Sampler, has_others: bool) -> None:
        super().__init__(whole)
        self._has_others = has_others

    def findings(self, sums: Sums) -> Floats:
        if isinstance(self.whole, Combined):
            weights = self.whole.weights / self.whole.weights.sum()
            shares = np.tensordot(
                weights, [_shares(own) for own in self.whole.sums_by_part(sums)], 1
            )
        else:
            shares = _shares(sums)
        return with_the_rest(shares) if self._has_others else shares


def _shares(sums: Sums) -> Floats:
    total = sums["planted"] + sums["left_out"]
    return np.asarray(sums["shares"] / np.maximum(total, np.finfo(float).tiny)[:, None])
