"""Many horizons from the same planted missions, whose scores are added up by their times."""

from collections.abc import Sequence

import numpy as np

from rarely.compiling.arrays import Floats
from rarely.methods.guided.planting.questions import carried_on, planting_along
from rarely.methods.guided.planting.sampler import PlantingSampler
from rarely.model import measures
from rarely.model.measures import Measure
from rarely.model.model import Model
from rarely.sampling.combining import Combined, WithFindings, summary_of, trial_run
from rarely.sampling.sampler import Sampler, Sums


class PlantedHorizons(WithFindings):
    """Its value is the longest horizon's. Its findings are all values, over their `scales`."""

    def __init__(self, longest: Sampler, measure: Measure, horizons: Sequence[float]) -> None:
        super().__init__(longest)
        self._measure, self._horizons = measure, np.array(horizons)
        self.scales = np.ones(len(horizons))
        mission, *self._long_run = longest.parts if isinstance(longest, Combined) else [longest]
        assert isinstance(mission, PlantingSampler)
        self.mission = mission

    def findings(self, sums: Sums) -> Floats:
        whole = self.whole
        near, *far = whole.sums_by_part(sums) if isinstance(whole, Combined) else [sums]
        early = near["by_horizon"] / near["exposure"][:, None]
        rate = self._long_run[0].value(far[0])[:, None] if far else np.zeros(1)
        values = carried_on(self._measure, early, rate, self.mission.schedule.end, self._horizons)
        return values[:, : len(self.scales)] / self.scales


def planted_horizons(
    model: Model, measure: Measure, horizons: Sequence[float], most_work: float
) -> PlantedHorizons | None:
    """Serve the first of the falling `horizons`, as far as a trial shows at most `most_work`."""
    if isinstance(measure, measures.PointUnavailability):  # It is no sum over time.
        return None
    if (longest := planting_along(model, measure, horizons)) is None:
        return None
    shared = PlantedHorizons(longest, measure, horizons)
    if not len(shared.mission.design.horizons) or (chunk := trial_run(shared)).sums is None:
        return None
    findings = summary_of(shared, chunk.sums).findings
    values, errors = np.transpose([(own.value, own.sampling_error) for own in findings])
    with np.errstate(all="ignore"):
        works = (errors / values) ** 2 * chunk.events
    shared.scales = values[: [*(works <= most_work), False].index(False)]
    return shared if len(shared.scales) > 1 else None
