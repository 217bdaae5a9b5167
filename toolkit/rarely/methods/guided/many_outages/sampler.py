"""The sampler of missions that skip their stays in all up, and the pilots that fit its plans."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import gammainc

from rarely.compiling.arrays import Floats
from rarely.engine.flatten import flatten
from rarely.engine.system import System
from rarely.engine.transitions import new_state, require_no_fault
from rarely.methods.guided.many_outages.kernel import (
    DRAWS,
    MISSION,
    Books,
    Limits,
    Tilt,
    run_missions,
)
from rarely.methods.guided.many_outages.plans import Plans, alike_kinds, rates_by_kind
from rarely.model import measures, times
from rarely.model.measures import Measure
from rarely.model.model import Model, down_text, never_repaired, wider_features
from rarely.model.parts import log_chance_down, mean_repair
from rarely.sampling.crowding import Crowding
from rarely.sampling.sampler import Chunk, Sampler, Sums, Work, pilot_work
from rarely.sampling.sharing import Sharing
from rarely.sampling.tally import Tally, new_tally
from rarely.sampling.traces import Traces
from rarely.structure.cut_search import CutSearch, Family

_MOST_KINDS, _MOST_CYCLES, _MOST_FAMILIES, _MOST_AIMED_AT = 100, 5000, 200, 8
_EVENTS, _PILOT_EVENTS, _PILOTS = 4000, 150_000, 8
_FEWEST_MISSIONS, _MOST_LOGGED = 200, 1_000_000  # In a pilot. The second bounds its memory.
_OFTEN = 10  # So many outages of a family lower the doubt about it by a factor of e.

_RARE_CAUSES = (
    "Many short outages matter here, and so may a long one from a rare cause, which is too rare to "
    "be seen beside them. The value may be too low; use exact with exponential or Erlang times, or "
    "estimate the causes apart."
)


@dataclass
class OutageSums(Sampler):
    system: System
    limits: Limits
    tilt: Tilt
    known: Sharing
    outages: Floats  # By known family of cut sets: roughly how many a mission has.
    events_per_mission: float
    sharing: Sharing = field(default_factory=Sharing.among_none)  # Its shares are the findings.

    events_per_batch = _EVENTS
    numerical_doubt = _RARE_CAUSES

    def sample(self, work: Work) -> Chunk:
        each = math.ceil(work.events_per_batch / self.events_per_mission)
        scores, books, tally = self.run(work, work.batches * each, 1)
        by_batch = scores.reshape(work.batches, each)
        shares = books.shares.reshape(work.batches, each, self.sharing.width)
        sums: Sums = {
            "samples": np.full(work.batches, each),
            "hits": (by_batch > 0).sum(axis=1),
            "score": by_batch.sum(axis=1),
            "shares": (shares * by_batch[..., None]).sum(axis=1),
            "outages": np.tile(books.outages / max(work.batches, 1), (work.batches, 1)),
        }
        return replace(tally.chunk(sums), traces=Traces.of(np.log(scores[scores > 0])))

    def run(self, work: Work, count: int, logged: int) -> tuple[Floats, Books, Tally]:
        """So many missions, with their draws in `logged` rows. Returns their scores first."""
        system, tally, state = self.system, new_tally(work), new_state(self.system)
        books = Books(
            missions=np.zeros(count, MISSION),
            draws=np.zeros((logged, *self.tilt.hastes.shape), DRAWS),
            known=self.known.for_a_thread(),
            outages=np.zeros(len(self.outages)),
            sharing=self.sharing.for_a_thread(),
            shares=np.zeros((count, self.sharing.width)),
            log_ratios=np.zeros(len(self.tilt.hastes)),
        )
        run_missions(system, state, self.tilt, self.limits, books, work.rng, tally)
        require_no_fault(state)
        missions = books.missions
        room = rates_by_kind(system).sum() * np.maximum(self.limits.horizon - missions["busy"], 0)
        log_weights = np.where(missions["exceeds"], missions["log_weight"], -np.inf)
        return gammainc(missions["cycles"].clip(min=1), room) * np.exp(log_weights), books, tally

    def value(self, sums: Sums) -> Floats:
        return np.asarray(sums["score"] / np.maximum(sums["samples"], 1))

    def findings(self, sums: Sums) -> Floats:
        return np.asarray(sums["shares"] / sums["score"][:, None])

    def numerical_error(self, total: Sums) -> float:
        """A family is in doubt until the missions have met it often."""
        return float(self.outages @ np.exp(-total["outages"][0] / _OFTEN))


def outage_sums(model: Model, measure: Measure) -> OutageSums | None:
    """None unless the system starts afresh whenever it is all up, and has few cut sets."""
    is_fresh = all(times.is_exponential(part.lifetime) for part in model.components.values())
    horizon = measures.horizon(model, measure)
    if not (isinstance(measure, measures.DowntimeExceeds) and horizon and is_fresh):
        return None
    if never_repaired(model) or wider_features(model):
        return None
    system = flatten(model, with_clocks=True)
    cycles = float(rates_by_kind(system).sum()) * horizon
    if len(system.kinds) > _MOST_KINDS or cycles > _MOST_CYCLES or Crowding.of(system).is_busy:
        return None
    if not (outages := _outages(model, horizon)):
        return None
    most = math.ceil(cycles + 36 * math.sqrt(cycles) + 200)  # Its gamma tail is below 1e-280.
    limits = Limits(float(horizon), float(measures.allowed_downtime(measure, horizon)), most)
    families = sorted(outages, key=outages.__getitem__, reverse=True)
    first = Plans.first(model, system, families[:_MOST_AIMED_AT], cycles, limits.downtime)
    known, counts = (
        Sharing.of(model, families, len(families)),
        np.array([*map(outages.get, families)]),
    )
    sampler = OutageSums(system, limits, first.tilt(system), known, counts, most)
    return _fitted(sampler, first, alike_kinds(model, system))


def _outages(model: Model, horizon: float) -> dict[Family, float]:
    """Empty if the families of cut sets are too many to list."""
    unit, logs, paces = model.time_unit, dict[str, float](), dict[str, float]()
    for name, part in model.components.items():
        stay = mean_repair(part, unit)
        load = max(part.count * part.lifetime.rate(unit) * stay, 1e-300)
        logs[name], paces[name] = log_chance_down(part, load), 1 / stay
    search = CutSearch(model, limit=_MOST_FAMILIES)
    families = search.families(down_text(model))
    return {
        own: math.exp(math.log(own.size) + sum(k * logs[pool[0][0]] for pool, k in own.choices))
        * sum(k * paces[pool[0][0]] for pool, k in own.choices)
        * horizon
        for own in (families if search.complete else ())
    }


def _fitted(sampler: OutageSums, first: Plans, alike: Floats) -> OutageSums | None:
    """Pilots have fixed seeds, and are discarded."""
    plans = first
    for stream in range(_PILOTS):
        affordable = min(
            _PILOT_EVENTS / sampler.events_per_mission, _MOST_LOGGED / first.hastes.size
        )
        count = max(round(affordable), _FEWEST_MISSIONS)
        work = pilot_work(np.random.default_rng(stream), 1, 1, 100 * _PILOT_EVENTS)
        scores, books, tally = sampler.run(work, count, count)
        if tally.run["gave_up"] or not scores.any():
            return None
        plans = plans.learned(first, scores, books.draws, alike)
        sampler.tilt, sampler.events_per_mission = (
            plans.tilt(sampler.system),
            tally.run["events"] / count,
        )
    return sampler
