"""Whether a recorded window is stationary: whether the run has settled.

A relaxation far slower than the window looks flat within it. So besides testing the window for a
trend, we ask how long the run takes to forget its start, and how much of the start is then left.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from meanfield.model import Floats, Model, prospects
from montecarlo._population.start import first_levels
from montecarlo._statistics.record import Record, block_edges
from montecarlo.plan import BLOCKS, Plan


class Standard(NamedTuple):
    """How much doubt is let pass."""

    false_alarm: float  # of each statistical test
    bias: float  # what may be left of the start, in standard errors
    memory: float  # the same as a part of the whole way, by a time scale that is only a bound
    ahead: bool  # whether the run will go on, so that the bias to fear is the next window's


#: For a warning: a sweep of hundreds of settled points should stay quiet.
LENIENT = Standard(false_alarm=1e-4, bias=0.5, memory=0.25, ahead=False)
#: For a run that can go on, where a false alarm costs only time.
STRICT = Standard(false_alarm=1e-2, bias=0.1, memory=0.02, ahead=True)

#: In place of a sign, where there is too little to look for one.
UNTESTED = f"a trend cannot be tested in so few periods, short of {BLOCKS}"

_ENOUGH_REPLICATES = 5
_STEADY_PACE = 0.8  # of a trait; one that keeps this much through a window is far from any end
_ENOUGH_CONVERSIONS = 20
_LEAST_WAY = 0.1  # of the level; a start that is nearer than this shows no time scale
# Neighbouring blocks are alike, so their differences understate the variance: by up to this much
# in an ordinary window, and in a random walk.
_CORRELATION = 9.0, 64.0
_SHARE, _M_ASEXUAL, _M_SEXUAL = "the sexual share", "⟨m⟩_a", "⟨m⟩_s"


def non_stationarity(
    plan: Plan, completed: Sequence[Record], standard: Standard = LENIENT
) -> str | None:
    """Say why the window of the completed replicates has not settled, or None if it has."""
    if not completed:
        return None
    window = _Window(plan, completed, standard)
    return (
        window.trend()
        or window.unfinished_contest()
        or window.slow_turnover()
        or window.slow_approach()
        or window.slow_mutation()
        or window.replicates_apart()
    )


def ratchet(plan: Plan, completed: Sequence[Record]) -> str | None:
    """Say how the best class is being lost for good, or None if it is not.

    One that was lost on the way to a wall in the survival curve, where all now stand, is no sign.
    """
    model = plan.model
    if model.back_mutation or plan.shift_every or not (model.gamma and completed):
        return None
    diploid = [record for record in completed if record.takeover_at is not None]
    best = [int(np.sign(r.counts[bool(diploid)]).argmax()) for r in diploid or completed]
    if max(best) == model.loci:
        return f"the least m has reached L = {model.loci}"
    if diploid:  # their best class comes and goes with segregation, so only ⟨m⟩ can tell
        window = _Window(plan, diploid, LENIENT)
        return (window.trend() or window.replicates_apart()) if max(best) else None
    totals, samples = np.transpose([(r.sums or {})["least_m"] for r in completed])
    if (totals > min(best) * samples).any():
        return (
            f"the least m is {min(best)} at best, and {totals.sum() / samples.sum():.4g} on average"
        )
    return None


def least_length(plan: Plan, completed: Sequence[Record]) -> float:
    """The steps that the run needs at the least to settle; infinite if more would not help."""
    window = _Window(plan, completed, STRICT)
    # Once conversion stops there is no one steady state, and a later window asks another question.
    if (window.stopped and window.unfinished_contest()) or window.keeps_counting():
        return math.inf
    return window.turnover_time() if window.converting else 0


class _Window:
    """It looks for each sign that the window is too early, and puts it in words."""

    def __init__(self, plan: Plan, records: Sequence[Record], standard: Standard) -> None:
        self.plan, self.records, self.standard = plan, records, standard
        self.start = plan.burn_in + plan.transient
        courses = np.array([record.course for record in records], float)
        sexuals, m_asexual, m_sexual, *of_rule = np.moveaxis(courses, 2, 0)
        edges = block_edges(plan)
        self.blocks = len(edges) - 1
        places = plan.population * np.diff([0, *edges]).astype(float) * np.ones_like(sexuals)
        # In the model, places can be empty only after a takeover, when all who live are sexual.
        ends = [[math.inf if r.takeover_at is None else r.takeover_at] for r in records]
        everyone = np.where(np.array(ends) <= [0, *edges[:-1]], sexuals, places)
        everyone = sexuals + of_rule[0] if of_rule else everyone
        ratios = {
            _SHARE: (sexuals, everyone),
            _M_ASEXUAL: (m_asexual, everyone - sexuals),
            _M_SEXUAL: (m_sexual, sexuals),
            "the share of places that are filled": (everyone, places),
        }
        for index, name in enumerate(records[0].traits):
            ratios[f"the asexuals' mean {name}"] = of_rule[2 * index + 1], of_rule[0]
            ratios[f"the sexuals' mean {name}"] = of_rule[2 * index + 2], sexuals
        #: Indexed [replicate, block], for the quantities that are defined in every block.
        self.values = {
            name: total[:, 1:] / weight[:, 1:]
            for name, (total, weight) in ratios.items()
            if (weight[:, 1:] > 0).all()
        }
        #: The same, summed over the steps before the window. ⟨m⟩_a's holds only without sexuals.
        self.before = {_SHARE: sexuals[:, 0] / plan.population}
        self.before[_M_ASEXUAL] = m_asexual[:, 0] / plan.population
        self.takeovers = [r.takeover_at for r in records if r.takeover_at is not None]
        self.origin = dict(zip((_SHARE, _M_ASEXUAL), first_levels(plan.start), strict=True))
        converts = _can_convert(plan.model) or any(r.conversions[1] for r in records)
        #: The steps with conversion, or None if it never stops.
        self.until = plan.conversion_steps if converts else 0
        self.stopped = self.until is not None and (
            self.until < plan.transient + plan.steps or standard.ahead
        )
        self.sexless = self.until == 0 and not self.origin[_SHARE]
        self.converting = not (self.sexless or self.stopped or self.takeovers)

    def trend(self) -> str | None:
        """The first quarter differs from the second half."""
        if self.blocks < BLOCKS:
            if not self.plan.shift_every:  # a few steps are a snapshot, which the other signs judge
                return None
            if self.blocks == 1 or len(self.records) < _ENOUGH_REPLICATES:
                return UNTESTED
        model = self.plan.model
        # Near Γ = 1 the parity of m alternates, and an odd number of steps keeps some of that.
        floor = 6 / self.plan.steps if model.gamma > 0.9 and model.mutation == "single" else 1e-12
        for name, values in self.values.items():
            early, late = values[:, : self.blocks // 4 or 1], values[:, self.blocks // 2 :]
            changes = late.mean(axis=1) - early.mean(axis=1)
            if len(changes) >= _ENOUGH_REPLICATES:
                margin = self._margin(changes)
            else:  # too few to compare with each other, so heed the noise between blocks too
                noise = self._block_noise(name, late) * (1 / early.size + 1 / late.size)
                variance = max(noise, _variance_of_mean(changes))
                margin = self._quantile(late.size - 2 * len(late)) * math.sqrt(variance)
            if abs(changes.mean()) > margin + floor:
                return (
                    f"{name} still moves in the recorded window, from {early.mean():.4g} to "
                    f"{late.mean():.4g}"
                )
        return None

    def keeps_counting(self) -> bool:
        """A trait moves one way in every block, and hardly slows."""
        traits = (values for name, values in self.values.items() if "' mean " in name)
        return self.blocks == BLOCKS and any(
            abs(np.sign(moves).sum()) == len(moves)
            and moves[BLOCKS // 2 :].mean() / moves[: BLOCKS // 2].mean() > _STEADY_PACE
            for moves in (np.diff(values.mean(axis=0)) for values in traits)
        )

    def unfinished_contest(self) -> str | None:
        """A takeover is for good, and once conversion has stopped only one kind can last."""
        count, until = len(self.records), self.until
        early = sum(step <= self.start for step in self.takeovers)
        if self.sexless or early == count:
            return None
        if self.stopped and until is not None:
            if until > self.plan.transient:
                return f"conversion stops only after {until:,} steps, later than the transient"
            mixed = sum(all(map(any, record.counts)) for record in self.records)
            if mixed:
                return f"conversion has stopped, but {mixed} of {count} replicates held both kinds"
        elif self.takeovers:
            return (
                f"the takeover is still under way: it came before the recorded window in {early} "
                f"of {count} replicates, and within it in {len(self.takeovers) - early}"
            )
        return None

    def slow_turnover(self) -> str | None:
        """Sexuals are replaced too slowly. By Little's law, they last for stock over inflow."""
        if not self.converting:
            return None
        if (
            converts := sum(record.conversions[1] for record in self.records)
        ) < _ENOUGH_CONVERSIONS:
            return f"only {converts} asexuals have turned sexual, too few to show where that leads"
        if not self._biased(_SHARE, time := self.turnover_time(), self.plan.transient):
            return None
        return _too_slow("a sexual lineage", time, "be replaced", self.plan.transient)

    def turnover_time(self) -> float:
        """Or, with too few converts to tell, the least time until there are enough."""
        plan = self.plan
        earlier, converts = map(sum, zip(*(r.conversions for r in self.records), strict=True))
        if converts < _ENOUGH_CONVERSIONS:  # 0 seen can be 3 expected
            return (plan.transient + plan.steps) * _ENOUGH_CONVERSIONS / (converts + 3)
        rate = converts / (plan.transient + plan.steps)
        if converts - earlier >= _ENOUGH_CONVERSIONS:
            rate = (converts - earlier) / plan.steps
        return _turnover_time(plan, float(self.values[_SHARE].mean()), rate / len(self.records))

    def slow_approach(self) -> str | None:
        """The way from the start took too long. Its lag is the relaxation time, if there is one."""
        name = _M_ASEXUAL if self.sexless else _SHARE
        elapsed = self.start if self.sexless or self.origin[name] else self.plan.transient
        if len(self.records) < 2 or not (self.sexless or self.converting):
            return None
        levels = self.values[name].mean(axis=1)
        way = float(levels.mean()) - self.origin[name]
        if abs(way) <= _LEAST_WAY * levels.mean():
            return None
        lags = (elapsed * levels - self.before[name]) / way
        if not self._biased(name, float(lags.mean()) - self._margin(lags), elapsed):
            return None
        return _too_slow(name, float(lags.mean()), "rise" if way > 0 else "fall", elapsed)

    def slow_mutation(self) -> str | None:
        """Too little time for mutation, which adds Γ to m a step and scrambles a strand."""
        model = self.plan.model
        if not model.gamma:
            return None
        if _M_ASEXUAL in self.values:
            time = float(self.values[_M_ASEXUAL].mean()) / model.gamma
            if self._biased(_M_ASEXUAL, time, self.start):
                return _too_slow("mutation", time, "build up ⟨m⟩_a", self.start)
        rate = _scrambling(model)
        if self.sexless:  # selection against every mutant can be quicker
            rate = max(rate, float(model.survival[0] - model.survival[1:].max()) - model.gamma)
        # Hereditary sexuals are short-lived copies of the asexuals, for whom the burn-in counts.
        elapsed = self.start if self.sexless or model.hereditary else self.plan.transient
        time = 1 / rate
        if _memory(time, elapsed, self.plan.steps) > self.standard.memory:
            return _too_slow("mutation", time, "reshape a strand", elapsed)
        return None

    def replicates_apart(self) -> str | None:
        """Replicates that each stay in a place of their own remember how they got there."""
        from scipy.special import chdtri

        plan, freedom = self.plan, len(self.records) - 1
        contest = self.stopped and not self.sexless  # its outcome may differ for good
        if contest or not freedom or self.blocks < BLOCKS or plan.steps < plan.transient / 2:
            return None
        by_chance = chdtri(freedom, self.standard.false_alarm) / freedom
        for name, values in self.values.items():
            between = values.mean(axis=1).var(ddof=1) / by_chance
            within = values.var(axis=1).mean()
            if name == _M_ASEXUAL:  # the few that cross to another peak must not hide the rest
                within = np.median(values.var(axis=1)) or within
            # For a window that is short beside the correlation time, the ratio is 3 time/steps.
            if between * plan.steps > 3 * within * plan.total_steps + 1e-12:
                return f"{name} differs between replicates far more than it varies within one"
        return None

    def _biased(self, name: str, time: float, elapsed: int) -> bool:
        """Whether the way from the start, with this relaxation time, shows beside the error."""
        values = self.values[name]
        steps = self.plan.steps
        if _memory(time, elapsed, steps) > LENIENT.memory:
            return True
        variance = _variance_of_mean(values.mean(axis=1))
        if len(values) < _ENOUGH_REPLICATES:
            variance = max(variance, self._block_noise(name, values) / values.size)
        way = float(values.mean())
        if name == _SHARE:  # near 1, it is the few asexuals that relax
            way = min(way, 2 * (1 - way))
        if self.origin[name]:
            way = max(way, abs(float(values.mean()) - self.origin[name]))
        bias = way * _memory(time, elapsed + steps * self.standard.ahead, steps)
        return bias > max(self.standard.bias * math.sqrt(variance), 1e-9)

    def _block_noise(self, name: str, values: Floats) -> float:
        """A generous variance of one block, from the steps between blocks, so blind to a trend."""
        if values.shape[1] < 3:
            return math.inf
        correlation, most = _CORRELATION
        model = self.plan.model
        if name != _SHARE and model.gamma:  # ⟨m⟩ wanders at the pace of mutation
            blocks = min(BLOCKS / _scrambling(model) / self.plan.steps, BLOCKS)
            correlation = min(max(correlation, 3 * blocks**2), most)
        return float(correlation * np.diff(values, axis=1).var(axis=1, ddof=1).mean() / 2)

    def _margin(self, samples: Floats) -> float:
        """How far the mean of `samples` can be off by chance."""
        return self._quantile(len(samples) - 1) * math.sqrt(_variance_of_mean(samples))

    def _quantile(self, freedom: int) -> float:
        from scipy.special import stdtrit

        return float(stdtrit(freedom, 1 - self.standard.false_alarm / 2))


def _scrambling(model: Model) -> float:
    """The rate at which a locus forgets its state: 2Γ/L under the paper's rule."""
    return max((1 + model.back_mutation) * model.gamma / model.loci, 1e-300)


def _too_slow(subject: str, time: float, verb: str, elapsed: int) -> str:
    steps = f"{float(f'{time:.2g}'):,.0f}" if time < 1e12 else f"{time:.2g}"
    return (
        f"{subject} takes some {steps} steps or more to {verb}, and the recorded window began "
        f"after {elapsed:,}"
    )


def _variance_of_mean(samples: Floats) -> float:
    return float(samples.var(ddof=1)) / len(samples) if len(samples) > 1 else 0.0


def _memory(time: float, elapsed: int, steps: int) -> float:
    """The mean of exp(−t/time) over `steps` steps that begin at t = `elapsed`."""
    if time <= 0:
        return 0.0
    if steps / time < 1e-9:
        return math.exp(-elapsed / time)
    return math.exp(-elapsed / time) * -math.expm1(-steps / time) * time / steps


def _turnover_time(plan: Plan, share: float, converts: float) -> float:
    """The relaxation time of a sexual share that so many converts per step keep up."""
    model, mated = plan.model, 1.0
    if not model.hereditary:  # at a threshold, or at a cost, many die waiting
        threshold = np.argmax(prospects(model).activation[:, 0] > 0)
        death = float(model.death[threshold]) if threshold or model.strategy == "A" else 0
        mated = converts / (converts + (death + model.cost * (1 - death)) / 2)
    alone = model.parthenogenesis
    inflow = converts * (alone + (1 - alone) * mated * model.offspring / 2) / plan.population
    # The inflow dwindles with the asexuals, as their square if mates are scarce, and that brings
    # the balance sooner.
    power = 1 if alone else 2 - mated
    return share * (1 - share) / (inflow * (1 - share + power * share))


def _can_convert(model: Model) -> bool:
    """Whether a line of the wild type can live to become active."""
    tables = prospects(model)
    reachable = np.logical_and.accumulate(tables.survival[:, 0] > 0)
    return bool((reachable * tables.activation[:, 0])[: None if model.gamma else 1].any())
