"""The mean of many populations at each recorded step, from sums that take them in one by one."""

from dataclasses import dataclass, field, fields

import numpy as np

from meanfield.model import Floats
from montecarlo._population.observing import LOADS, Survey
from montecarlo._statistics.sums import (
    Squares,
    Sums,
    allowing_for_unseen,
    merging,
    proportion,
    root,
)
from montecarlo.series import Counts, Masked

_TRAIT = "trait "
_KIND, _MUTATIONS = -2, -1  # the columns after those of m = 0…L


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class MeanCourse:
    """What `Ensemble.run` returns: means over the replicates still running at each record.

    Shares are of those alive in a replicate. An `_error` is the standard error of the mean, and a
    `_spread` the standard deviation between replicates. What is undefined is masked.

    Attributes:
        time: the recorded steps.
        running: how many replicates still run then.
        takeover_fraction, takeover_fraction_error: the share of all replicates that the sexuals
            have taken over by then. It is masked unless an epoch allows a takeover.
        fractions, fractions_error, fractions_spread: of the population, indexed [record, kind, m],
            with kind 0 asexual and 1 sexual.
        shape_error: the error of each such mean, taken as a share of its own kind.
        sexual_fraction, sexual_fraction_error, sexual_fraction_spread: N_S/N.
        mean_m, mean_m_error: ⟨m⟩ of the mean distribution, indexed [record, kind].
        mean_m_spread: of the replicates' own ⟨m⟩, among those that have anyone of that kind.
        load_asexual, load_sexual, heterozygosity, diversity_asexual: as in a `Result`, but masked
            unless the run took a `survey`. A load is the next step's.
        load_asexual_error, load_sexual_error, heterozygosity_error: their standard errors.
        diversity_asexual_error, mean_m_asexual_variance_error: likewise.
        mean_m_asexual_variance: also from a `survey`, between the replicates' own ⟨m⟩_a.
        fractions_spread_error, sexual_fraction_spread_error: also only with a `survey`.
        traits, traits_error: for each trait of a rule, its mean, indexed [record, kind].

    Examples:
        >>> history = [Epoch(Model("A", gamma=0.1), steps=400)]
        >>> course = Ensemble(history, replicates=25, record_every=100, seed=1).run()
        >>> float(course.sexual_fraction[-1].round(1))
        0.7
        >>> round(float(course.sexual_fraction_spread[-1] / course.sexual_fraction_error[-1]))
        5
    """

    time: Counts
    running: Counts
    takeover_fraction: Masked
    takeover_fraction_error: Masked
    fractions: Masked
    fractions_error: Masked
    fractions_spread: Masked
    shape_error: Masked
    sexual_fraction: Masked
    sexual_fraction_error: Masked
    sexual_fraction_spread: Masked
    mean_m: Masked
    mean_m_error: Masked
    mean_m_spread: Masked
    # None only in the pickle of an earlier release.
    load_asexual: Masked | None = None
    load_asexual_error: Masked | None = None
    load_sexual: Masked | None = None
    load_sexual_error: Masked | None = None
    heterozygosity: Masked | None = None
    heterozygosity_error: Masked | None = None
    diversity_asexual: Masked | None = None
    diversity_asexual_error: Masked | None = None
    mean_m_asexual_variance: Masked | None = None
    mean_m_asexual_variance_error: Masked | None = None
    fractions_spread_error: Masked | None = None
    sexual_fraction_spread_error: Masked | None = None
    traits: dict[str, Masked] = field(default_factory=dict)
    traits_error: dict[str, Masked] = field(default_factory=dict)

    def __setstate__(self, stored: dict[str, object]) -> None:
        vars(self).update({"traits": {}, "traits_error": {}} | stored)

    def __repr__(self) -> str:
        running = f"{self.running[-1]:,} of {self.running[0]:,} replicates run"
        return f"<MeanCourse of {len(self.time):,} records: {running} at step {self.time[-1]:,}>"


def sums_of(
    counts: Counts,
    population: Counts,
    takeovers: list[int],
    survey: Survey,
    traits: dict[str, Floats],
) -> dict[str, Sums]:
    """From counts [replicate, record, kind, m], N by record, and each replicate's takeover record.

    They count individuals, so they are exact while no place is empty. Only a rule has `traits`:
    their totals, indexed [replicate, record, kind].
    """
    classes = counts.shape[-1]
    x = np.empty((*counts.shape[:-1], classes + 2))
    x[..., :classes] = counts
    x[..., _KIND] = np.einsum("irkm->irk", counts)
    x[..., _MUTATIONS] = np.einsum("irkm,m->irk", counts, np.arange(classes))
    alive = x[..., _KIND].sum(axis=2)
    of_traits = {
        _TRAIT + name: Sums.of(totals, x[..., _KIND], alive[..., None] > 0)
        for name, totals in traits.items()
    }
    if ((alive != population) & (alive > 0)).any():
        x *= (population / np.maximum(alive, 1))[..., None, None]
    kind = x[..., _KIND]
    own = x[..., _MUTATIONS] / np.where(kind > 0, kind, 1)
    taken_over = np.arange(len(population)) >= np.array(takeovers)[:, None]
    surveyed = survey.totals() if len(survey.times) else {}
    return {
        **{name: merging(*totals, counted=alive > 0) for name, totals in surveyed.items()},
        **of_traits,
        **({"squares": Squares.of(x**2, x, alive[..., None, None] > 0)} if surveyed else {}),
        "individuals": Sums.of(x, kind[..., None], alive[..., None, None] > 0),
        "own_mean_m": Sums.of(own, own, kind > 0),
        "takeovers": Sums.of(taken_over.astype(float), alive, alive > 0),
    }


def mean_course(
    sums: dict[str, Sums], time: Counts, population: Counts, allows_takeover: bool
) -> MeanCourse:
    cells, size = sums["individuals"], population[:, None, None]
    running = sums["takeovers"].count.astype(np.int64)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean, spread = cells.x / (cells.count * size), cells.spread() / size
    error, (ratio, ratio_error) = spread / np.sqrt(cells.count), cells.estimate()
    takeovers = proportion(np.where(allows_takeover, sums["takeovers"].x, np.nan), running[0])
    estimates = {
        "takeover_fraction": takeovers.value,
        "takeover_fraction_error": takeovers.error,
        "fractions": mean[..., :_KIND],
        "fractions_error": error[..., :_KIND],
        "fractions_spread": spread[..., :_KIND],
        "shape_error": ratio_error[..., :_KIND],
        "sexual_fraction": np.minimum(mean[:, 1, _KIND], 1),
        "sexual_fraction_error": error[:, 1, _KIND],
        "sexual_fraction_spread": spread[:, 1, _KIND],
        "mean_m": ratio[..., _MUTATIONS],
        "mean_m_error": ratio_error[..., _MUTATIONS],
        "mean_m_spread": sums["own_mean_m"].spread(),
    }
    for name in (each.name for each in fields(MeanCourse) if each.default is None):
        found = sums.get(name.removesuffix("_error"))
        estimates[name] = found.estimate()[name.endswith("_error")] if found else np.nan * time
    for name in sums.keys() & LOADS:
        unseen = allowing_for_unseen(sums[name].estimate(), sums[name].w)
        estimates[f"{name}_error"] = np.where(time > 0, unseen.error, estimates[f"{name}_error"])
    spread_error = (
        root(sums["squares"].estimate()).error if "squares" in sums else np.nan * mean
    ) / size
    estimates["fractions_spread_error"] = spread_error[..., :_KIND]
    estimates["sexual_fraction_spread_error"] = spread_error[:, 1, _KIND]
    masked = {name: np.ma.masked_invalid(values) for name, values in estimates.items()}
    traits = {n.removeprefix(_TRAIT): s.estimate() for n, s in sums.items() if n.startswith(_TRAIT)}
    return MeanCourse(
        time=time,
        running=running,
        traits={name: np.ma.masked_invalid(each.value) for name, each in traits.items()},
        traits_error={name: np.ma.masked_invalid(each.error) for name, each in traits.items()},
        **masked,
    )
