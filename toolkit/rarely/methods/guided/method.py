"""The guided method."""

from dataclasses import dataclass
from typing import ClassVar

from rarely.engine.system import System
from rarely.methods.common.base import CycleEstimator
from rarely.methods.guided.general.setup import guided_sampler
from rarely.methods.guided.guide.build import build_guide
from rarely.methods.guided.likely_states import steering_by_states
from rarely.methods.guided.route import default_sampler
from rarely.model.measures import Measure, horizon
from rarely.model.model import Model, first_general_time, wider_features
from rarely.sampling.anchors import find_anchors, only_all_up
from rarely.sampling.biasing import Biasing
from rarely.sampling.memo import once_a_thread
from rarely.sampling.sampler import Sampler
from rarely.solvers.recovery import can_deadlock

_DEADLOCK = (
    "Repairs may block each other for good. However rare that is, it can decide a measure without "
    "a horizon, so the value may be too hopeful; use exact, or ask for unreliability instead."
)


@dataclass(frozen=True)
class Guided(CycleEstimator):
    """The default method for a `Model`, which needs no tuning. Its name is ``"guided"``.

    In a small system with exponential times, it draws each failure or repair by how likely that
    makes a system failure. It splits any other system into independent parts where it can, and
    inserts the failures of a cut set into ordinary simulated histories. Each sample is weighted to
    undo this help. So where its guesses are poor the run takes longer, but the estimate stays
    unbiased.

    Examples
    --------
    >>> import rarely
    >>> model, measure = rarely.example("one-type-20"), rarely.Unavailability()
    >>> result = rarely.estimate(model, measure, rarely.Guided(), rng=1)
    >>> result.value < 1e-40
    True
    >>> round(result.value / rarely.exact(model, measure).value, 1)
    1.0
    """

    name = "guided"
    _takes_any_times = True
    _features = None
    _uses_anchors: ClassVar[bool] = True

    def _prepare(self, model: Model, measure: Measure) -> Sampler:
        return default_sampler(model, measure, self._pushing)

    def _pushing(self, model: Model, measure: Measure) -> Sampler:
        if first_general_time(model):
            sampler: Sampler = guided_sampler(model, measure)
        else:
            sampler = super()._prepare(model, measure)
        if horizon(model, measure) is None and can_deadlock(model):
            sampler.doubts += (_DEADLOCK,)
        return sampler

    def _biasing(self, model: Model, system: System, measure: Measure) -> Biasing | None:
        if wider_features(model):
            return steering_by_states(model, measure)
        time = horizon(model, measure)
        anchors = find_anchors(system, time) if self._uses_anchors else only_all_up()
        guide = build_guide(model, system, measure, len(anchors.groups) > 0)
        return Biasing(
            new_rule=once_a_thread(guide.new_rule),
            events=guide.events_per_batch,
            doubts=guide.doubts,
            anchors=anchors,
            is_guided=True,
            discount=guide.discount,
            depth=guide.depth,
        )
