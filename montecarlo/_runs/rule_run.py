"""A rule of one's own, behind the interface through which a `Simulation` is run and measured."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from meanfield.model import Floats, Model
from montecarlo._rules.rule import Rule
from montecarlo._start import IN_REPLICATE
from montecarlo._survey import NO_SURVEY, Survey
from montecarlo.errors import AsexualsLostError
from montecarlo.genomes import Genomes, mean_distance
from montecarlo.reference import ReferenceSimulation
from montecarlo.series import NO_FRAMES, Counts
from montecarlo.simulation import Simulation

_STEPS_BETWEEN_REPORTS = 16


class RuleRun:
    events = 0  # it is the steps that cost

    def __init__(self, rule: Rule, model: Model, **options: Any) -> None:
        self._rule, self._state = rule, vars(rule.engine(model, **options))
        self.traits = sorted(self.run.traits)
        self.cumulative_counts = np.zeros_like(self.counts)
        #: Sums over the individuals and all steps so far, indexed [trait, kind].
        self.cumulative_traits = np.zeros((len(self.traits), 2))
        self._watched: dict[int, Floats] = {}

    @functools.cached_property
    def run(self) -> ReferenceSimulation:
        run: ReferenceSimulation = object.__new__(self._rule.engine)
        run.__dict__ = self._state
        return run

    def __getstate__(self) -> dict[str, Any]:
        """Without the class: a copy that came back would overwrite the user's own."""
        return {name: value for name, value in vars(self).items() if name != "run"}

    time = property(lambda self: self.run.time)
    lost_at = property(lambda self: self.run.lost_at)
    takeover_at = property(lambda self: self.run.takeover_at)
    counts = property(lambda self: self.run.counts)
    genomes = property(lambda self: self.run.genomes)
    enter_epoch = property(lambda self: self.run.enter_epoch)
    _conversions = property(lambda self: self.run._conversions)

    @property
    def diversity(self) -> float:
        genomes: Genomes = self.genomes
        return mean_distance([genomes.asexual, genomes.sexual.ravel()], self.run.model.loci)

    def watch(self, times: Counts) -> None:
        """Keep the traits' totals at these steps, of which the first is now."""
        self._watched = dict.fromkeys(times.tolist(), np.zeros_like(self.cumulative_traits))
        self._watched[self.time] = self._trait_totals()

    def watched_traits(self) -> dict[str, Floats]:
        """Indexed [record, kind]. Those of steps not reached are 0."""
        return dict(zip(self.traits, np.stack(list(self._watched.values()), axis=1), strict=True))

    def _trait_totals(self) -> Floats:
        """Over those alive now, indexed [trait, kind]."""
        run, totals = self.run, np.zeros((len(self.traits), 2))
        run._check_traits("advance", len(run.alive))
        for index, name in enumerate(self.traits):
            totals[index] = np.bincount(run.sexual[run.alive], getattr(run, name)[run.alive], 2)
        return totals

    def _run(
        self,
        steps: int,
        frames: Counts = NO_FRAMES,
        first_frame: int = 0,
        interval: int = 1,
        report: Callable[[int], None] | None = None,
        survey: Survey = NO_SURVEY,
    ) -> int:
        run, filled, surveyed = self.run, 0, {t: i for i, t in enumerate(survey.times.tolist())}
        with contextlib.suppress(AsexualsLostError):
            for left in reversed(range(steps)):
                run.advance()
                counts, traits = run.counts, self._trait_totals()
                self.cumulative_counts = self.cumulative_counts + counts
                self.cumulative_traits = self.cumulative_traits + traits
                if filled < len(frames) and run.time == first_frame + filled * interval:
                    frames[filled], filled = counts, filled + 1
                if run.time in surveyed:
                    survey.take(surveyed[run.time], run.genomes, run.model)
                if run.time in self._watched:
                    self._watched[run.time] = traits
                if report and not left % _STEPS_BETWEEN_REPORTS:
                    report(run.time)
        return filled


Run = Simulation | RuleRun


def new_run(rule: Rule | None, model: Model, **options: Any) -> Run:
    before = IN_REPLICATE.set(True)
    try:
        return RuleRun(rule, model, **options) if rule else Simulation(model, **options)
    finally:
        IN_REPLICATE.reset(before)
