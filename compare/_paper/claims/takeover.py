"""The two statements on takeover. The paper gives no rules for them, so the rules are ours."""

from collections.abc import Sequence

from compare import paper
from compare._paper import setups
from compare._paper.claims import measure
from compare._paper.claims.verdicts import Measurement, claim, holds, worst
from compare._paper.runner import Runner
from compare._text.words import model_name
from meanfield import Model

_GAMMA = paper.SATURATION_GAMMA
_SPAN = paper.SLOW_STEPS * paper.SLOW_GAMMA  # in units of 1/Γ


def taken_over(runner: Runner, models: Sequence[Model]) -> Measurement:
    """Whether most runs of each model lose their last asexual to the diploids."""
    # Hereditary sexuals mate in every step, so they need few, and each is dear.
    spans = [_SPAN / 10 if model.hereditary else _SPAN for model in models]
    runs = [
        setups.planned(model, transient=span - _GAMMA, steps=_GAMMA)
        for model, span in zip(models, spans, strict=True)
    ]
    shares = measure.means(runner, runs, "takeover_percent")
    return worst(
        holds(
            f"{model_name(model, 'gamma', 'sigma')}: the share of runs taken over within "
            f"{span / _GAMMA:,.0f} steps",
            percent / 100,
            error / 100,
            above=0.5,
        )
        for model, span, (percent, error) in zip(models, spans, shares, strict=True)
    )


@claim(
    "I",
    "With sex only at the threshold, diploids that also multiply by mitosis take over (the paper "
    "recalls this of an earlier model; the rule for mitosis is ours).",
)
def mitosis(runner: Runner) -> Measurement:
    return taken_over(runner, [Model("A", gamma=_GAMMA, mitosis=True)])


@claim(
    "II B",
    f"With more than {paper.MOST_OFFSPRING_WITHOUT_TAKEOVER} offspring, the diploids would take "
    "over (the rule for more offspring is ours; we try all four variants).",
    "Three offspring take over only where mating is frequent. Without hereditary sex, Model A's "
    "diploids mate only at the threshold, where half of them die first.",
)
def offspring(runner: Runner) -> Measurement:
    litter = paper.MOST_OFFSPRING_WITHOUT_TAKEOVER + 1
    variants = [
        Model(strategy, hereditary=hereditary, gamma=_GAMMA, sigma=sigma, offspring=litter)
        for strategy, sigma in (("A", 0), ("B", _GAMMA))
        for hereditary in (False, True)
    ]
    return taken_over(runner, variants)
