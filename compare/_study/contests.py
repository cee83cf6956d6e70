"""Which strategy wins: a mutant among residents, and what each source says of it."""

import functools
import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from itertools import product
from typing import Any, Self

from compare._study.answers import Answer, Note, Verdict, of_caveats, significant
from compare._study.quantities import SIMULATION
from compare._study.question import Asked, Question, Shelf, checked_grid, then, truth
from compare._study.rows import Row, listed
from meanfield import (
    Caveat,
    MeanFieldError,
    Model,
    diffusion_doubts,
    diffusion_fixation,
    fixed_point,
    invasion_rate,
)
from montecarlo import Contest
from montecarlo._work.jobs import Progress, Task
from montecarlo.contests import contest_task

SIDES = ["resident", "mutant"]
THEORIES = ("pair", "diffusion")
RUN_OPTIONS = ("trials", "burn_in", "transient", "max_steps", "seed")

_DIGITS = 8  # of a theory, which its solver vouches for


@dataclass(frozen=True)
class Match(Question):
    """One contest, under the `names` of its two sides. For theory alone, it is not run."""

    contest: Contest
    names: tuple[str, str]
    simulation: bool = True

    @classmethod
    def each(
        cls,
        pairs: Iterable[tuple[Model, Model]],
        population: int | Iterable[int] = 1000,
        mutants: int | Iterable[int] = 1,
        simulation: bool = True,
        **options: Any,
    ) -> list[Self]:
        """The checked contests of every pair at every size. `options` are those of `Contest`."""
        sizes = list(product(listed(population), listed(mutants)))
        grid = checked_grid("contests", ((pair, size) for pair in pairs for size in sizes))
        if not truth("simulation", simulation):  # the lengths are checked if given, but not needed
            options |= {name: 1 for name in RUN_OPTIONS[1:-1] if options.get(name) is None}
        every = (Contest(*p, population=n, mutants=k, seed=0, **options) for p, (n, k) in grid)
        contests = dict.fromkeys(every)
        names = _strategy_names([model for c in contests for model in (c.resident, c.mutant)])
        return [cls(c, (names[c.resident], names[c.mutant]), simulation) for c in contests]

    @functools.cached_property
    def asked(self) -> Asked:
        contest = self.contest
        row: Row = dict(zip(SIDES, self.names, strict=True))
        for side, model in zip(SIDES, self.models, strict=True):
            row |= {f"{side}_{name}": model.columns[name] for name in Contest.CONTESTED}
        row |= {k: x for k, x in contest.shared.columns.items() if k not in Contest.CONTESTED}
        row |= {"population": contest.population, "mutants": contest.mutants}
        row |= {name: getattr(contest, name) if self.simulation else None for name in RUN_OPTIONS}
        if contest._lengthens:  # like `neutral`, the simulation's answer has it
            row["transient"] = None
        row["neutral"] = contest.mutants / contest.population
        return Asked("contest", [row], THEORIES + (SIMULATION,) * self.simulation)

    @property
    def models(self) -> list[Model]:
        return [self.contest.resident, self.contest.mutant]

    def seeded(self, seed: int) -> Self:
        return replace(self, contest=replace(self.contest, seed=seed))

    def simulating(self, shelf: Shelf | None) -> Task[Answer]:
        store = {} if shelf is None else shelf
        return then(contest_task(self.contest, store), lambda _: trials_answer(self.contest, store))

    def solve(self, closure: str, simulated: Answer | None, progress: Progress | None) -> Answer:
        resident, mutant = self.models
        sizes = {"population": self.contest.population, "mutants": self.contest.mutants}
        try:
            if closure == "pair":
                name, value = "invasion_rate", invasion_rate(resident, mutant)
                doubts = _doubts(resident)
            else:
                name, value = "fixation", diffusion_fixation(resident, mutant, **sizes)
                doubts = diffusion_doubts(resident, mutant, **sizes)
        except MeanFieldError as error:
            return Answer.refused(closure, Note.of_error(error))
        verdict = Verdict("ok", of_caveats(doubts))
        return Answer.steady(closure, verdict, {name: significant(value, _DIGITS)})


@functools.lru_cache(maxsize=64)
def _doubts(resident: Model) -> tuple[Caveat, ...]:
    return fixed_point(resident, closure="pair").doubts


def trials_answer(contest: Contest, shelf: Shelf) -> Answer:
    """From all of the trials, or from those finished so far."""
    counts, transient = contest.counts(shelf), contest._settled(shelf)[0].transient
    values: Row = {name: getattr(counts, name) for name in ("fixed", "lost", "undecided")}
    values["transient"] = transient
    values["neutral"] = counts.neutral or contest.mutants / contest.population
    values["fixation"], values["fixation_stderr"] = counts.fixation
    values["fixation_low"], values["fixation_high"] = counts.interval
    values["fixation_time"], values["fixation_time_stderr"] = counts.fixation_time
    causes = {
        "the population ended first": counts.ended,
        f"both alleles outlasted the limit of {contest.max_steps:,} steps": counts.timed_out,
    }
    notes = []
    if counts.trials < contest.trials:
        notes.append(Note.of("unfinished", finished=counts.trials, trials=contest.trials))
    elif why := " and ".join(f"in {count:,} {cause}" for cause, count in causes.items() if count):
        words = f"{counts.undecided:,} of {counts.trials:,} trials are undecided: {why}"
        notes.append(Note("undecided", words))
    if counts.drifting:
        remedy = "give a longer one" + ", or none" * (not contest._lengthens)
        words = f"the resident has not settled in a transient of {transient:,} steps: {remedy}"
        notes.insert(counts.trials < contest.trials, Note("drifting", words))
    verdict = Verdict(notes[0].code, tuple(notes)) if notes else Verdict()
    return Answer.steady(SIMULATION, verdict, values)


def models_of(row: Row) -> tuple[Model, Model]:
    """The resident and the mutant of a row."""

    def model(side: str) -> Model:
        own = row | {name: row[f"{side}_{name}"] for name in Contest.CONTESTED}
        # An asexual one leaves out what the row has of its rival's life cycle.
        names = (f.name for f in fields(Model) if own["strategy"] in f.metadata["strategies"])
        return Model.from_row({name: own.get(name) for name in names})

    return model("resident"), model("mutant")


def contest_of(row: Row) -> Contest:
    """That of a simulation's row."""
    names = ("population", "mutants", *RUN_OPTIONS)
    options: Row = {name: int(row[name]) for name in names if row[name] is not None}
    resident, mutant = models_of(row)
    return Contest(resident, mutant, **options)


def _strategy_names(models: Sequence[Model]) -> dict[Model, str]:
    """Short names, such as "B, σ = 0.01". A curve goes by a hash, unless it is a threshold."""
    sigmas = {model.sigma for model in models}
    digits = next(n for n in range(6, 18) if len({f"{s:.{n}g}" for s in sigmas}) == len(sigmas))
    names = {}
    for model in models:
        words = [model.strategy, "hereditary" * model.hereditary]
        if model.strategy == "B":
            words.append(f"σ = {model.sigma:.{digits}g}")
        if (curve := model.activation_curve) and {*curve} == {0, 1} and [*curve] == sorted(curve):
            words.append(f"m ≥ {curve.index(1)}")
        elif curve:
            words.append(f"curve {hashlib.sha256(repr(curve).encode()).hexdigest()[:6]}")
        names[model] = ", ".join(filter(None, words))
    return names
