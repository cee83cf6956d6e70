"""Which strategy wins: a mutant among residents, and what each source says of it."""

import functools
import hashlib
from collections.abc import Collection, Iterable
from dataclasses import dataclass, fields, replace
from itertools import product
from typing import Any, Self

from compare._study.answers import Answer, Note, Verdict, of_caveats, significant
from compare._study.quantities import SIMULATION
from compare._study.question import SIDES as SIDES
from compare._study.question import (
    Asked,
    Question,
    Shelf,
    check_theory_alone,
    checked_grid,
    start_and_rule,
    then,
    truth,
    without_rule,
)
from compare._study.rows import Row, listed
from meanfield import (
    MeanFieldError,
    Model,
    diffusion_doubts,
    diffusion_fixation,
    invasion_doubts,
    invasion_rate,
    settled_frequency,
)
from meanfield.model import CONTESTED, LEAST_BACK, MODIFIERS, by_copies
from montecarlo import Contest
from montecarlo._questions import Rule
from montecarlo._work.jobs import Progress, Task
from montecarlo.contests import contest_task

#: The strategies that each parameter applies to.
APPLIES = {field.name: field.metadata["strategies"] for field in fields(Model)}
#: The numbers that can evolve, as a strategy's name has them.
TRAITS = {"sigma": "σ"} | {name: name for name in MODIFIERS} | {"gamma": "Γ"}
THEORIES = ("pair", "diffusion")
RUN_OPTIONS = ("trials", "burn_in", "transient", "max_steps", "seed")

_SET_UP = ("population", "mutants", "heterozygous", "shift_every")
_DIGITS, _SETTLED_DIGITS = 8, 4  # of a theory, which its solver vouches for
_MOST_FOLLOWED = 20  # contests of theory alone; a course costs as much as a hundred invasion rates


@dataclass(frozen=True)
class Match(Question):
    """One contest, under the `names` of its two sides. For theory alone, it is not run."""

    contest: Contest
    names: tuple[str, str]
    simulation: bool = True
    #: Whether a settled frequency is wanted even if it takes following the course.
    follows: bool = True

    @classmethod
    def each(
        cls, pairs: Iterable[tuple[Model, Model]], axes: Row, simulation: bool, **options: Any
    ) -> list[Self]:
        """The checked contests of every pair at every value of the `axes`, which are lists."""
        points = [dict(zip(axes, x, strict=True)) for x in product(*map(listed, axes.values()))]
        grid = checked_grid("contests", ((pair, point) for pair in pairs for point in points))
        if not truth("simulation", simulation):  # the lengths are checked if given, but not needed
            options |= {name: 1 for name in RUN_OPTIONS[1:-1] if options.get(name) is None}
        contests = dict.fromkeys(Contest(a, b, seed=0, **own | options) for (a, b), own in grid)
        for contest in () if simulation else contests:
            check_theory_alone(contest)
        names = _strategy_names(contests)
        follows = simulation or len(contests) <= _MOST_FOLLOWED
        return [cls(c, (names[c.resident], names[c.mutant]), simulation, follows) for c in contests]

    @functools.cached_property
    def asked(self) -> Asked:
        contest, shared = self.contest, self.contest.shared.columns
        row: Row = dict(zip(SIDES, self.names, strict=True))
        differing = _differing(contest)
        for side, model in zip(SIDES, self.models, strict=True):
            own = shared | {k: x for k, x in model.columns.items() if k in (*CONTESTED, *differing)}
            row |= {f"{side}_{name}": own[name] for name in (*CONTESTED, *MODIFIERS)}
        row |= {k: x for k, x in shared.items() if k not in CONTESTED} | dict.fromkeys(differing)
        row |= {name: getattr(contest, name) for name in _SET_UP} | start_and_rule(contest)
        row |= {name: getattr(contest, name) if self.simulation else None for name in RUN_OPTIONS}
        if contest._lengthens:  # like `neutral`, the simulation's answer has it
            row["transient"] = None
        row["neutral"] = contest.mutants / contest.population
        theories = theories_of(contest.shared, contest.shift_every)
        return Asked("contest", [row], theories + (SIMULATION,) * self.simulation)

    @property
    def models(self) -> list[Model]:
        return [self.contest.resident, self.contest.mutant]

    def seeded(self, seed: int) -> Self:
        return replace(self, contest=replace(self.contest, seed=seed))

    def seconds(self, closure: str) -> float:
        """Where diploids can take over, a settled frequency is found by following its course."""
        followed = self.follows and self.contest.shared.allows_takeover
        return super().seconds(closure) * (20 if followed else 1)

    def suffices(self, stored: Answer) -> bool:
        return stored.source != "pair" or "settled_frequency" in stored.values or not self.follows

    def simulating(self, shelf: Shelf | None) -> Task[Answer]:
        store = {} if shelf is None else shelf
        return then(contest_task(self.contest, store), lambda _: trials_answer(self.contest, store))

    def solve(self, closure: str, simulated: Answer | None, progress: Progress | None) -> Answer:
        resident, mutant = self.models
        sizes = {"population": self.contest.population, "mutants": self.contest.mutants}
        values: Row = {}
        try:
            if closure == "pair":
                rate = invasion_rate(resident, mutant)
                values["invasion_rate"] = significant(rate, _DIGITS)
                notes = pair_notes(resident)
                if self.follows or rate <= 0 or not self.contest.shared.allows_takeover:
                    settled = settled_frequency(resident, mutant)
                    values["settled_frequency"] = significant(settled, _SETTLED_DIGITS)
            else:
                chance = diffusion_fixation(resident, mutant, **sizes)
                notes = of_caveats(diffusion_doubts(resident, mutant, **sizes))
                values["fixation"] = significant(chance, _DIGITS)
        except MeanFieldError as error:
            if not values:
                return Answer.refused(closure, Note.of_error(error))
            notes += (Note("unsettled", f"it has no settled frequency: {error}"),)
        return without_rule(Answer.steady(closure, Verdict("ok", notes), values), self.contest)


def pair_notes(resident: Model) -> tuple[Note, ...]:
    return of_caveats(invasion_doubts(resident))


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
        if not contest.resident.back_mutation:
            remedy = f"if it ratchets it never will (see over_time or course); else {remedy}"
        words = f"the resident has not settled in a transient of {transient:,} steps: {remedy}"
        notes.insert(counts.trials < contest.trials, Note("drifting", words))
    verdict = Verdict(notes[0].code, tuple(notes)) if notes else Verdict()
    return Answer.steady(SIMULATION, verdict, values)


def theories_of(shared: Model, shift_every: int | None) -> tuple[str, ...]:
    """Both need a steady state. The diffusion follows only haploids, and has no ratchet."""
    if shift_every:
        return ()
    return THEORIES[: 1 if shared.allows_takeover or shared.back_mutation < LEAST_BACK else 2]


def models_of(row: Row) -> tuple[Model, Model]:
    """The resident and the mutant of a row."""

    def model(side: str) -> Model:
        cells = ((name, row.get(f"{side}_{name}")) for name in (*CONTESTED, *MODIFIERS))
        own = row | {name: cell for name, cell in cells if cell is not None}
        # An asexual one leaves out what the row has of its rival's life cycle.
        return Model.from_row({k: own.get(k) for k in APPLIES if own["strategy"] in APPLIES[k]})

    return model("resident"), model("mutant")


def contest_of(row: Row, rule: Rule | None = None) -> Contest:
    """That of a simulation's row. A rule's can run only if it is given the `rule`."""
    options: Row = {k: int(row[k]) for k in (*_SET_UP, *RUN_OPTIONS) if row.get(k) is not None}
    options["heterozygous"] = bool(row.get("heterozygous"))
    options["engine"] = rule or (Rule(row["engine"]) if row.get("engine") else None)
    resident, mutant = models_of(row)
    return Contest(resident, mutant, **options)


def _differing(contest: Contest) -> list[str]:
    """The modifiers in which its sides differ. An asexual one has its rival's life cycle."""
    return [k for k in MODIFIERS if len({*by_copies(contest.resident, contest.mutant, k)}) > 1]


def _strategy_names(contests: Collection[Contest]) -> dict[Model, str]:
    """Short names, such as "B, σ = 0.01". A curve goes by a hash, unless it is a threshold."""
    models = {model for contest in contests for model in (contest.resident, contest.mutant)}
    differing = {"sigma"}.union(*map(_differing, contests))
    names = {model: [model.strategy, "hereditary" * model.hereditary] for model in models}
    for trait in (trait for trait in TRAITS if trait in differing):
        values = {m: getattr(m, trait) for m in models if m.strategy in APPLIES[trait]}
        each = {*values.values()}
        digits = next(n for n in range(6, 18) if len({f"{x:.{n}g}" for x in each}) == len(each))
        for model, value in values.items():
            names[model].append(f"{TRAITS[trait]} = {value:.{digits}g}")
    for model, words in names.items():
        if (curve := model.activation_curve) and {*curve} == {0, 1} and [*curve] == sorted(curve):
            words.append(f"m ≥ {curve.index(1)}")
        elif curve:
            words.append(f"curve {hashlib.sha256(repr(curve).encode()).hexdigest()[:6]}")
    return {model: ", ".join(filter(None, words)) for model, words in names.items()}
