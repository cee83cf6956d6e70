"""Contests as figures: one in time, some against a parameter, or residents against mutants."""

from collections.abc import Iterable

import pandas as pd
from matplotlib.figure import Figure

from compare._contests.frequencies import Frequencies
from compare._contests.rows import SIDES, plain_rows
from compare._render import contest_maps, style
from compare._render.contest_layout import LABELS, RATE, ContestLayout
from compare._render.contest_table import SHARED, in_common
from compare._render.scales import Scale
from compare._render.style import Legend, Look
from compare._render.surface import Surface
from compare._render.sweep_plot import draw_curve
from compare._render.words import CURVES, source_name
from compare._study.quantities import SIMULATION

_TRIAL: Look = {"linewidth": 0.5, "alpha": 0.4}
_NEUTRAL: Look = {"color": "#999999", "linewidth": 0.6, "zorder": 0.5}
_DRAWN = 0.25  # of the trials behind the mean


def in_time(layout: ContestLayout, found: Frequencies, surface: Surface) -> Figure:
    """The mutant's frequency: in some trials, their mean, and as N → ∞."""
    (panel,) = surface.panels(1, 1, size=(5.6, 3.8))
    colour = None if surface.own else surface.look()[0]
    key: Legend = {}
    if len(found.trials):
        some = found.trials[: max(1, round(_DRAWN * len(found.trials)))]
        panel.plot(found.times, some.T, color=colour or "#777777", **_TRIAL)
        label = f"the first {len(some):,} trials" if len(some) > 1 else "the first trial"
        key[label] = _TRIAL | {"color": style.INK}
        look: Look = {**style.LINE, "color": colour or style.INK, "linewidth": 1.6}
        label = f"mean of {len(found.trials):,}" + " ± standard error" * (len(found.trials) > 1)
        key[label] = look | {"color": style.INK}
        trials = pd.DataFrame(found.trials)
        mean, error = trials.mean(), trials.sem()
        panel.plot(found.times, mean, **look)
        band: Look = {"color": look["color"], "alpha": 0.2, "linewidth": 0}
        panel.fill_between(found.times, mean - error, mean + error, **band)
    if len(found.theory):
        look = style.source_style("pair", colour or style.SOURCE_COLOURS["pair"])
        look["linewidth"] = 1.8
        panel.plot(found.times, found.theory, **look)
        key["pair (N → ∞)"] = look | ({"color": style.INK} if colour else {})
    key |= dict.fromkeys(found.remarks, style.BLANK)
    panel.set_xlabel("steps since the mutants came")
    panel.set(ylabel="frequency of the mutant allele", xlim=found.times[[0, -1]])
    resident, mutant = (layout.strategies(side).label.iloc[0] for side in SIDES)
    name = f"{_pair_name(resident, mutant)}, {_name(layout, sized=True)}"
    return surface.finish(name, key, {"": {"color": colour, "linewidth": 4}} if colour else {})


def compared(
    layout: ContestLayout, quantity: str | Iterable[str] | None, surface: Surface
) -> Figure:
    """A panel for the invasion rate, and one for fixation."""
    quantities = layout.quantities(quantity)
    name = _name(layout, sized=quantities != [RATE])
    if layout.along:
        return surface.finish(name, *_curves(layout, layout.along, quantities, surface))
    return surface.finish(name, contest_maps.draw(layout, quantities, surface))


def _curves(
    layout: ContestLayout, along: str, quantities: list[str], surface: Surface
) -> tuple[Legend, Legend]:
    frame = layout.frame
    values = (
        frame.groupby(along, sort=False, dropna=False).ngroup() + 1
        if along in CURVES
        else frame[along]
    )
    resident, mutant = (
        frame[side].map(layout.strategies(side)["family" if side in along else "label"])
        for side in SIDES
    )
    pairs, scale = resident.combine(mutant, _pair_name), Scale(values)
    looks = {pair: surface.look(index) for index, pair in enumerate(pairs.unique())}
    key: Legend = {}
    marks: Legend = {}
    for panel, quantity in zip(surface.panels(1, len(quantities)), quantities, strict=False):
        scale.apply(panel.xaxis, 5)
        panel.set(
            xlabel=SHARED.get(along, along.replace("_sigma", "'s σ")), ylabel=LABELS[quantity]
        )
        panel.axhline(float(quantity != RATE), **_NEUTRAL)
        for source in layout.sources(quantity):
            key[source_name(source)] = style.source_style(source)
            points = layout.points(source, quantity).assign(x=scale.positions(values), level=False)
            for pair, own in points.groupby(pairs):
                marks |= draw_curve(panel, own, source, *looks[str(pair)])
    parts: Look = {} if source_name(SIMULATION) in key else {"marker": "none"}
    return key | marks, {pair: style.group_style(*look) | parts for pair, look in looks.items()}


def _pair_name(resident: str, mutant: str) -> str:
    """Without commas, which part the phrases of a title."""
    first, second = (
        name.replace(", ", " (", 1).replace(", ", "; ") + ")" * ("," in name)
        for name in (mutant, resident)
    )
    return f"{first} among {second}"


def _name(layout: ContestLayout, *, sized: bool) -> str:
    """What all contests share. An invasion rate depends on neither N nor the mutants."""
    rows = layout.frame
    without = [layout.along or "", *(() if sized else ("population", "mutants"))]
    with_sex = (rows.resident_strategy != "asexual") | (rows.mutant_strategy != "asexual")
    return in_common(plain_rows(rows.loc[[with_sex.idxmax()]])[0], without)
