"""Averages over time and replicates, with their standard errors."""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar, cast

import numpy as np

from meanfield.model import Floats, Model, check_count, html_table, shown
from montecarlo._engine.layout import ASEXUAL, SEXUAL
from montecarlo._population.observing import LOADS
from montecarlo._statistics import Estimate, allowing_for_unseen, estimate, mean_wait, proportion
from montecarlo._statistics.fluctuations import SPREAD, Fluctuations, fluctuations
from montecarlo._statistics.record import Record, sealed, trait_name
from montecarlo.errors import AsexualsLostError
from montecarlo.plan import Plan
from montecarlo.series import Masked, Series

if TYPE_CHECKING:
    import pandas as pd


Value = TypeVar("Value")
_CACHED = "_estimates", "_fluctuations"  # which no pickle holds


class _Estimated(Generic[Value]):
    """An attribute that is the value, or the error, of one of `Result._estimates`."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, result: "Result | None", owner: type) -> Value:
        return cast(Value, self if result is None else result._estimated(self._name))


_Number, _Maybe, _Cells = _Estimated[float], _Estimated[float | None], _Estimated[Floats | None]


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """What `simulate` found.

    Averages are over the recorded steps of the replicates that ran to the end, and raise
    `AsexualsLostError` if none did. Each has a twin `*_error`, the standard error between those
    replicates, which is None if there is only one. An average over a kind that was never recorded
    is None. Fractions are of those alive, who after a takeover can be fewer than N.

    Attributes:
        asexual, sexual: fractions of the whole population, for m = 0…L.
        sexual_fraction: N_S/N.
        mean_m_asexual, mean_m_sexual: ⟨m⟩_a and ⟨m⟩_s, the means of the averaged distributions.
        diversity: the mean number of loci at which two strands differ, sampled 16 times a run.
        load_asexual, load_sexual: the share of that kind that dies in a step.
        heterozygosity: the share of a sexual's loci at which its strands differ.
        diversity_asexual: the mean number of loci at which two asexuals differ.
        mean_m_asexual_variance: the variance in time of a population's own ⟨m⟩_a.
        least_m: the smallest m among the asexuals.
        asexual_sd, sexual_sd, sexual_fraction_sd: with `spread=True`, the standard deviations of
            one population's fractions in time.
        correlation_time: with `spread=True`, ½ plus the sum of the sexual share's autocorrelation
            over all lags, in steps; None if `spread_note` says that the run cannot tell.
        takeover_fraction: the share of all replicates with a takeover; None if the model allows
            none. Its error is binomial, with two more of each outcome, so 0 of n is not certainty.
        takeover_time: the mean steps from the end of the burn-in to a takeover, among those that
            happened.
        loss_time: the mean steps from the end of the burn-in until a replicate ends; None if none
            did. It is of all replicates: those still running are taken to end at a constant rate.
        plan: the model, sizes and seed, and the run lengths that were used. As a run of fixed
            length, it gives these numbers again.
        by_replicate: for each completed replicate, its fractions indexed [kind, m].
        lost: for each other replicate, the step after which it could not go on.
        drift: what had not settled in the recorded window, or None.
        series: each replicate's counts over time, if `record_every` was given.
        tails: by replicate, its last step as a series of one record, where that fell between
            two records of `series`; or None.
        precision: the bound on the standard errors that was asked for, or None.

    Examples:
        >>> from montecarlo import simulate
        >>> result = simulate(Model("A", gamma=0.1), seed=1)
        >>> result.status, round(result.sexual_fraction, 1), result.sexual_fraction_error < 0.01
        ('ok', 0.7, True)
    """

    plan: Plan
    by_replicate: dict[int, Floats]
    lost: dict[int, int]
    drift: str | None
    series: tuple[Series, ...] | None
    _diversities: Floats
    precision: float | None = None
    _shortfall: str | None = None  # why the precision was not reached
    _ratchets: bool = False  # whether `drift` is for good
    _records: tuple[Record, ...] = ()
    _origin: dict[str, str] | None = None  # the versions that made those
    tails: dict[int, Series] | None = None

    asexual, asexual_error = _Estimated[Floats](), _Cells()
    sexual, sexual_error = _Estimated[Floats](), _Cells()
    sexual_fraction, sexual_fraction_error = _Number(), _Maybe()
    mean_m_asexual, mean_m_asexual_error = _Maybe(), _Maybe()
    mean_m_sexual, mean_m_sexual_error = _Maybe(), _Maybe()
    diversity, diversity_error = _Number(), _Maybe()
    load_asexual, load_asexual_error = _Maybe(), _Maybe()
    load_sexual, load_sexual_error = _Maybe(), _Maybe()
    heterozygosity, heterozygosity_error = _Maybe(), _Maybe()
    diversity_asexual, diversity_asexual_error = _Maybe(), _Maybe()
    mean_m_asexual_variance, mean_m_asexual_variance_error = _Maybe(), _Maybe()
    least_m, least_m_error = _Maybe(), _Maybe()
    asexual_sd, asexual_sd_error = _Cells(), _Cells()
    sexual_sd, sexual_sd_error = _Cells(), _Cells()
    sexual_fraction_sd, sexual_fraction_sd_error = _Maybe(), _Maybe()
    correlation_time, correlation_time_error = _Maybe(), _Maybe()
    takeover_fraction, takeover_fraction_error = _Maybe(), _Maybe()
    takeover_time, takeover_time_error = _Maybe(), _Maybe()
    loss_time, loss_time_error = _Maybe(), _Maybe()

    @property
    def model(self) -> Model:
        """The model that was simulated."""
        return self.plan.model

    @property
    def seed(self) -> int:
        """The whole number that repeats this run."""
        return self.plan.seed

    @property
    def outcome(self) -> Literal["completed", "partly_lost", "asexuals_lost"]:
        """Whether all replicates ran to the end, some did, or none."""
        if not self.lost:
            return "completed"
        return "partly_lost" if self.by_replicate else "asexuals_lost"

    @property
    def loss(self) -> str | None:
        """`lost` in words, or None if every replicate completed."""
        if not self.lost:
            return None
        first, last = min(self.lost.values()), max(self.lost.values())
        when = f"step {first:,}" if first == last else f"steps {first:,} to {last:,}"
        rest = (
            f"averages are over the other {len(self.by_replicate)}, and so conditional on survival;"
            " the mean steps to a loss assume that those will end at a steady rate"
            if self.by_replicate
            else "there is nothing to average"
        )
        count = f"{len(self.lost)} of {self.plan.replicates}"
        if not self.model.allows_takeover:
            return f"{count} replicates lost their last asexual, in {when}; {rest}"
        taken_over = len(self.lost.keys() & self.takeovers.keys())
        after = f" ({taken_over} after a takeover)" if taken_over else ""
        return f"{count} replicates died out{after}, in {when}; {rest}"

    @property
    def status(
        self,
    ) -> Literal["ok", "drifting", "ratcheting", "imprecise", "partly_lost", "asexuals_lost"]:
        """One word for how far to trust the averages; "imprecise" if `max_events` came first."""
        if self._ratchets:
            return "ratcheting"
        if self._shortfall and len(self.by_replicate) > 1:
            return "imprecise"
        if self.outcome != "completed":
            return self.outcome
        return "drifting" if self.drift else "ok"

    @property
    def note(self) -> str:
        """`status` in words, with the remedy; empty if it is "ok"."""
        return "; ".join(self.doubts.values())

    @property
    def doubts(self) -> dict[str, str]:
        """The parts of `note`, each under the status that it stands for."""
        unsettled = {"imprecise": self._shortfall} if self._shortfall else {"drifting": self.drift}
        found: dict[str, str | None] = {self.outcome: self.loss}
        found |= {"ratcheting": self.drift} if self._ratchets else unsettled
        return {code: words for code, words in found.items() if words}

    @property
    def takeovers(self) -> dict[int, int]:
        """For each replicate whose diploids outlived its asexuals, the step of that takeover."""
        return {r.replicate: r.takeover_at for r in self._records if r.takeover_at is not None}

    def _estimated(self, name: str) -> Floats | float | None:
        if not name.startswith(("takeover", "loss")):
            self._require_completed()
        found = self._estimates.get(name.removesuffix("_error"))
        if not found or np.isnan(part := found[name.endswith("_error")]).all():
            return None
        return np.array(part) if np.ndim(part) else float(part)

    @functools.cached_property
    def _estimates(self) -> dict[str, Estimate]:
        # The diploids of a start can take over within the burn-in.
        waits = [max(step - self.plan.burn_in, 0) for step in self.takeovers.values()]
        taken_over = len(waits) if self.model.allows_takeover else math.nan
        found = {"takeover_fraction": proportion(taken_over, self.plan.replicates)}
        found["takeover_time"] = estimate(waits)
        if ended := [max(step - self.plan.burn_in, 0) for step in self.lost.values()]:
            limit = self.plan.transient + self.plan.steps
            found["loss_time"] = mean_wait(ended, len(self.by_replicate), limit)
        if self.by_replicate:
            shares = np.array(list(self.by_replicate.values()))
            totals = shares.sum(axis=2)
            found["shape"] = estimate(shares, totals[..., None])
            for kind, name in ((ASEXUAL, "asexual"), (SEXUAL, "sexual")):
                mutations = shares[:, kind] @ np.arange(shares.shape[2])
                found[name] = estimate(shares[:, kind])
                found[f"mean_m_{name}"] = estimate(mutations, totals[:, kind])
            share = found["sexual"].value.sum(), estimate(totals[:, SEXUAL]).error
            found |= {"sexual_fraction": Estimate(*share), "diversity": estimate(self._diversities)}
        # A record of an earlier release lacks the later sums, and the rest would be too few.
        sums = [record.sums or {} for record in self._records if record.lost_at is None]
        for name in set.intersection(*map(set, sums or [{}])) - {SPREAD}:
            totals = np.array([each[name] for each in sums], float).T
            found[name] = estimate(*totals)
            if name in LOADS:
                found[name] = allowing_for_unseen(found[name], totals[1].sum())
        return found | (self._fluctuations.estimates if self._fluctuations else {})

    @functools.cached_property
    def _fluctuations(self) -> Fluctuations | None:
        sums: list[Any] = [(r.sums or {}).get(SPREAD) for r in self._records if r.lost_at is None]
        return fluctuations(self.plan, sums) if sums and all(sums) else None

    @property
    def spread_note(self) -> str | None:
        """Why the spread or its correlation time cannot be trusted, or None."""
        return self._fluctuations.doubt if self._fluctuations else None

    def autocorrelation(self, lags: Iterable[int]) -> tuple[Masked, Masked]:
        """Of the sexual share, and its standard error. It needs `spread=True`.

        Args:
            lags: in steps. The values between the measured lags are interpolated, and those beyond
                them are masked.

        Examples:
            >>> from montecarlo import simulate
            >>> result = simulate(Model("A", gamma=0.1), spread=True, seed=1)
            >>> result.autocorrelation([0, 20])[0].round(1).tolist()
            [1.0, 0.8]
        """
        self._require_completed()
        if not (found := self._fluctuations):
            raise ValueError("the autocorrelation needs a run with spread=True")
        if not np.iterable(lags):
            raise TypeError(f"lags must be a list of steps, got {shown(lags)}")
        steps = [check_count("lags", lag) for lag in lags]
        values, errors = (
            np.interp(steps, found.lags, each, right=np.nan) for each in found.autocorrelation
        )
        return np.ma.masked_invalid(values), np.ma.masked_invalid(errors)

    @property
    def shape_error(self) -> Masked:
        """The error of each fraction taken as a share of its own kind, indexed [kind, m]."""
        self._require_completed()
        return np.ma.masked_invalid(self._estimates["shape"].error)

    @property
    def traits(self) -> dict[str, Masked]:
        """For each trait of a rule, its mean by kind: 0 is asexual and 1 sexual."""
        return self._traits(error=False)

    @property
    def traits_error(self) -> dict[str, Masked]:
        """The standard errors of `traits`."""
        return self._traits(error=True)

    def _traits(self, *, error: bool) -> dict[str, Masked]:
        def by_kind(trait: str) -> list[Any]:
            found = (self._estimates.get(trait_name(trait, kind)) for kind in (ASEXUAL, SEXUAL))
            return [each[error] if each else math.nan for each in found]

        names = self._records[0].traits if self._records else []
        return {trait: np.ma.masked_invalid(by_kind(trait)) for trait in names}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _CACHED}

    def _require_completed(self) -> None:
        if not self.by_replicate:
            raise AsexualsLostError(str(self.loss), max(self.lost.values()))

    def to_frame(self) -> "pd.DataFrame":
        """The distribution in percent, with one row per kind and m, and the status and note."""
        import pandas as pd

        self._require_completed()
        classes = self.model.loci + 1
        percent, errors = estimate([100 * shares.ravel() for shares in self.by_replicate.values()])
        return pd.DataFrame(
            {
                **self.model.columns,
                "source": "montecarlo",
                "kind": np.repeat(["asexual", "sexual"], classes),
                "m": np.tile(np.arange(classes), 2),
                "percent": percent,
                "stderr": errors,
                "status": self.status,
                "note": self.note,
            }
        )

    def records(self) -> list[dict[str, Any]]:
        """One small dict per replicate, fit for JSON, for `simulate` to `reuse`.

        Examples:
            >>> from montecarlo import simulate
            >>> model = Model("A", gamma=0.1)
            >>> records = simulate(model, replicates=5, seed=1).records()
            >>> len(simulate(model, replicates=6, seed=1, reuse=records).by_replicate)
            6
        """
        if not self._records:
            raise ValueError("this result was stored without records; simulate its plan again")
        return sealed(self.plan, self._records, self._origin)

    def __repr__(self) -> str:
        answers = map(" ".join, self._answers().items())
        return f"<Result, {self.status}: {', '.join([*answers, self._sizes()])}>"

    def _repr_html_(self) -> str:
        plan = self.plan
        lengths = f"{plan.burn_in:,} burn-in, {plan.transient:,} transient, {plan.steps:,} recorded"
        rows = {
            **self._answers(),
            "status": ": ".join(filter(None, (self.status, self.note))),
            "precision": self.precision,
            "size": self._sizes(),
            "steps": lengths,
            "conversion steps": plan.conversion_steps,
            "shift every": plan.shift_every,
            "engine": plan.engine,
            "seed": plan.seed,
        }
        headings = "quantity", "value ± standard error"
        known = [row for row in rows.items() if row[1] is not None]
        return html_table(f"Simulation of {plan.model}", headings, known)

    def _sizes(self) -> str:
        count = self.plan.replicates
        return f"N = {self.plan.population:,}, {count:,} replicate{'s' * (count > 1)}"

    def _answers(self) -> dict[str, str]:
        averages = {"sexual share": "sexual_fraction", "⟨m⟩_a": "mean_m_asexual"}
        names = averages | {"⟨m⟩_s": "mean_m_sexual"} if self.by_replicate else {}
        names |= {"takeovers": "takeover_fraction", "steps to takeover": "takeover_time"}
        names["steps to a loss"] = "loss_time"
        return {
            label: _with_error(value, getattr(self, f"{name}_error"), name.endswith("fraction"))
            for label, name in names.items()
            if (value := getattr(self, name)) is not None
        }


def _with_error(value: float, error: float | None, percent: bool = False) -> str:
    """To the second digit of the error. An error that is only rounding is left out."""
    if percent:
        return _with_error(100 * value, error and 100 * error) + "%"
    if error is None or error <= 1e-12 * value:
        return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
    decimals = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:,.{decimals}f} ± {error:,.{decimals}f}"
