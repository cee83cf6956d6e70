"""Averages over time and replicates, with their standard errors."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from meanfield.model import Floats, Model, html_table
from montecarlo._engine.layout import ASEXUAL, SEXUAL
from montecarlo._record import Record, stored
from montecarlo._statistics.estimates import (
    binomial_error,
    mean,
    mean_m,
    standard_error,
    standard_errors,
    with_error,
)
from montecarlo.errors import AsexualsLostError
from montecarlo.plan import Plan
from montecarlo.series import Series

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """What `simulate` found.

    Averages are over the recorded steps of the replicates that ran to the end, and raise
    `AsexualsLostError` if none did. Each `*_error` is the standard error between those replicates,
    and is None if there is only one. Fractions are of those alive, who after a takeover can be
    fewer than N.

    Attributes:
        plan: the model, sizes and seed, and the run lengths that were used. As a run of fixed
            length, it gives these numbers again.
        by_replicate: for each completed replicate, its fractions indexed [kind, m].
        lost: for each other replicate, the step after which it could not go on.
        drift: what had not settled in the recorded window, or None.
        series: each replicate's counts over time, if `record_every` was given.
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
    # The defaults also serve results that were pickled before these fields existed.
    precision: float | None = None
    _shortfall: str | None = None  # why the precision was not reached
    _records: tuple[Record, ...] = ()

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
            f"averages are over the other {len(self.by_replicate)}, and so conditional on survival"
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
    def status(self) -> Literal["ok", "drifting", "imprecise", "partly_lost", "asexuals_lost"]:
        """One word for how far to trust the averages; "imprecise" if `max_events` came first."""
        if self._shortfall and len(self.by_replicate) > 1:
            return "imprecise"
        if self.outcome != "completed":
            return self.outcome
        return "drifting" if self.drift else "ok"

    @property
    def note(self) -> str:
        """`status` in words, with the remedy; empty if it is "ok"."""
        return "; ".join(filter(None, (self.loss, self._shortfall or self.drift)))

    @property
    def takeovers(self) -> dict[int, int]:
        """For each replicate whose diploids outlived its asexuals, the step of that takeover."""
        return {r.replicate: r.takeover_at for r in self._records if r.takeover_at is not None}

    @property
    def takeover_fraction(self) -> float | None:
        """The share of all replicates with a takeover; None if the model allows none."""
        return len(self.takeovers) / self.plan.replicates if self.model.allows_takeover else None

    @property
    def takeover_fraction_error(self) -> float | None:
        """The binomial error, with two more of each outcome, so that 0 of n is not certainty."""
        if not self.model.allows_takeover:
            return None
        return float(binomial_error(len(self.takeovers), self.plan.replicates))

    @property
    def takeover_time(self) -> float | None:
        """The mean steps from the end of the burn-in to a takeover, among those that happened."""
        return float(self._takeover_times().mean()) if self.takeovers else None

    @property
    def takeover_time_error(self) -> float | None:
        """The standard error of `takeover_time`."""
        return standard_error(self._takeover_times())

    def _takeover_times(self) -> Floats:
        # The diploids of a start can take over within the burn-in.
        return np.array([max(t - self.plan.burn_in, 0) for t in self.takeovers.values()], float)

    def _samples(self, kind: int) -> Floats:
        """Fractions indexed [completed replicate, m]."""
        self._require_completed()
        return np.array([fractions[kind] for fractions in self.by_replicate.values()])

    def _require_completed(self) -> None:
        if not self.by_replicate:
            raise AsexualsLostError(str(self.loss), max(self.lost.values()))

    @property
    def asexual(self) -> Floats:
        """Fractions of the whole population, for m = 0…L."""
        return mean(self._samples(ASEXUAL))

    @property
    def asexual_error(self) -> Floats | None:
        """The standard error of `asexual`."""
        return standard_errors(self._samples(ASEXUAL))

    @property
    def sexual(self) -> Floats:
        """Fractions of the whole population, for m = 0…L."""
        return mean(self._samples(SEXUAL))

    @property
    def sexual_error(self) -> Floats | None:
        """The standard error of `sexual`."""
        return standard_errors(self._samples(SEXUAL))

    @property
    def sexual_fraction(self) -> float:
        """N_S/N."""
        return float(self.sexual.sum())

    @property
    def sexual_fraction_error(self) -> float | None:
        """The standard error of `sexual_fraction`."""
        return standard_error(self._samples(SEXUAL).sum(axis=1))

    @property
    def mean_m_asexual(self) -> float | None:
        """⟨m⟩_a, the mean of the averaged distribution; None if no asexual was recorded."""
        return mean_m(self._samples(ASEXUAL))[0]

    @property
    def mean_m_asexual_error(self) -> float | None:
        """The standard error of `mean_m_asexual`."""
        return mean_m(self._samples(ASEXUAL))[1]

    @property
    def mean_m_sexual(self) -> float | None:
        """⟨m⟩_s, the mean of the averaged distribution; None if no sexual was recorded."""
        return mean_m(self._samples(SEXUAL))[0]

    @property
    def mean_m_sexual_error(self) -> float | None:
        """The standard error of `mean_m_sexual`."""
        return mean_m(self._samples(SEXUAL))[1]

    @property
    def diversity(self) -> float:
        """The mean number of loci at which two strands differ, sampled 16 times a replicate."""
        self._require_completed()
        return float(self._diversities.mean())

    @property
    def diversity_error(self) -> float | None:
        """The standard error of `diversity`."""
        self._require_completed()
        return standard_error(self._diversities)

    def to_frame(self) -> "pd.DataFrame":
        """The distribution in percent, with one row per kind and m."""
        import pandas as pd

        samples = 100 * np.hstack([self._samples(ASEXUAL), self._samples(SEXUAL)])
        classes, errors = self.model.loci + 1, standard_errors(samples)
        return pd.DataFrame(
            {
                **self.model.columns,
                "source": "montecarlo",
                "kind": np.repeat(["asexual", "sexual"], classes),
                "m": np.tile(np.arange(classes), 2),
                "percent": mean(samples),
                "stderr": np.nan if errors is None else errors,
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
        return stored(self.plan, self._records)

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
        return {
            label: with_error(value, getattr(self, f"{name}_error"), name.endswith("fraction"))
            for label, name in names.items()
            if (value := getattr(self, name)) is not None
        }
