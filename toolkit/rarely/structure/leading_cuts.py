"""The smallest cut sets, few enough to be found for every run that is checked."""

from typing import NamedTuple

from rarely.model.model import Model, down_text
from rarely.structure.cut_search import CutSearch, Family, Listing

_MOST_FAMILIES, _MOST_NETWORK_CUTS = 200, 30


class LeadingCuts(NamedTuple):
    families: list[Family]
    is_complete: bool


def leading_cuts(model: Model) -> LeadingCuts:
    search = CutSearch(model, limit=_MOST_FAMILIES, listing=Listing(_MOST_NETWORK_CUTS))
    return LeadingCuts(search.families(down_text(model)), search.complete)
