"""Contests of rates, of heterozygotes, under shifts and under a rule; and stable values."""

import io
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from compare import contest, frequencies, load_results, plot, stable_values
from meanfield import Model
from montecarlo import ReferenceSimulation

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

LIFE = {"gamma": 0.1, "mitosis": True, "offspring": 2, "crossover": 1, "dominance": 0.5}
FLAGS = "--strategy B --mitosis --offspring 2 --crossover 1 --dominance 0.5"
SHORT = {"gamma": 0.2, "loci": 5, "mu": 2}
ASEXUAL, A = Model("asexual", **SHORT), Model("A", **SHORT)
QUICK = {"population": 10, "mutants": 5, "burn_in": 0, "transient": 2, "seed": 1, "workers": 1}


def sexual(sigma):
    return Model("B", sigma=sigma, **LIFE)


def simulated(*sides, **options):
    return contest(*sides, **options).iloc[-1]


@pytest.mark.slow
@pytest.mark.statistical
@pytest.mark.parametrize(
    ("sigmas", "options", "chance", "error"),
    [
        ((0.5, 0.05), {"mutants": 10}, 0.606, 0.011),
        ((0.5, 0.05), {"mutants": 10, "heterozygous": True}, 0.338, 0.011),
        ((0.05, 0.5), {"mutants": 50}, 0.006, 0.002),
        ((0.05, 0.5), {"mutants": 50, "shift_every": 50}, 0.042, 0.004),
        ((0.05, 0.5), {"mutants": 50, "shift_every": 10}, 0.923, 0.006),
    ],
)
def test_the_chances_are_those_of_a_separate_prototype(sigmas, options, chance, error):
    """Each option moves its chance by more than the tolerance, so none can be ignored."""
    row = simulated(*map(sexual, sigmas), population=100, trials=1000, seed=1, **options)
    assert abs(row.fixation - chance) < 3.5 * math.hypot(error, row.fixation_stderr)
    assert row.neutral == pytest.approx(options["mutants"] / 100 / (1 + row.heterozygous), rel=0.02)


def test_a_mutator_loses_its_extra_rate_and_the_columns_tell_the_sides_apart():
    one_way = {"mutation": "poisson", "back_mutation": 0, "survival_curve": lambda m: 0.8**m}
    resident, mutant = (Model("asexual", gamma=gamma, **one_way) for gamma in (0.2, 0.3))
    rows = contest(resident, [resident, mutant], simulation=False).query("source == 'pair'")
    assert rows.invasion_rate.tolist() == pytest.approx([0, -0.1], abs=1e-5)
    assert rows.mutant.tolist() == ["asexual, Γ = 0.2", "asexual, Γ = 0.3"]
    assert rows.mutant_gamma.tolist() == [0.2, 0.3]
    assert rows.gamma.fillna(-1).tolist() == [0.2, -1]


def test_a_list_before_against_stays_a_shared_axis(sexevo):
    line = "contest --loci 5 --gamma 0.05,0.1 --against --crossover 1 --no-simulation --format csv"
    rows = pd.read_csv(io.StringIO(sexevo(line).out)).query("source == 'pair'")
    assert rows.gamma.tolist() == rows.mutant_gamma.tolist() == [0.05, 0.1]
    assert {*rows.mutant} == {"A, crossover = 1"}


def test_a_mutant_that_stays_rare_is_said_to_coexist(sexevo):
    (row,) = contest(sexual(0.5), sexual(0), simulation=False).itertuples()
    assert row.invasion_rate == pytest.approx(0.003684, abs=1e-6)
    assert row.settled_frequency == pytest.approx(0.05, abs=0.015)
    said = sexevo(f"contest {FLAGS} --gamma 0.1 --sigma 0.5 --against --sigma 0 --no-simulation")
    assert "coexist" in said.out
    assert "diffusion" not in said.out + said.err


def test_a_folder_has_the_sources_of_each_contest(tmp_path):
    frame = contest(ASEXUAL, A, shift_every=[5, None], trials=20, out=tmp_path, **QUICK)
    assert frame.source.tolist() == ["montecarlo", "pair", "diffusion", "montecarlo"]
    pd.testing.assert_frame_equal(load_results(tmp_path).frame, frame)


def test_a_range_of_a_modifier_is_an_axis_of_the_plot():
    models = [replace(ASEXUAL, gamma=gamma) for gamma in np.linspace(0.1, 0.3, 5)]
    for residents in (models, models[0]):
        frame = contest(residents, models, simulation=False, workers=1)
        assert "'s Γ" in plot(frame).axes[0].get_xlabel()


def test_the_saved_frequencies_are_those_of_the_trials(sexevo):
    flags = "--gamma 0.2 --loci 5 --mu 2 --population 20 --mutants 10 --trials 40 --seed 1"
    sexevo(f"contest {flags} --against --gamma 0.1 --series time.csv --out rows.json")
    saved, frame = pd.read_csv("time.csv"), load_results("rows.json").frame
    assert saved.frequency.tolist() == pytest.approx(frequencies(frame).frequency.tolist())
    assert saved.query("time == 0").frequency.tolist() == pytest.approx([0.5] * 41)
    ends = frequencies(frame[-1:], times=[10**6])
    assert ends.frequency.sum() == frame.fixed.iloc[-1]
    with pytest.raises(ValueError, match=r"^frame must hold one contest"):
        frequencies(pd.concat([frame, frame]))


class Eager(ReferenceSimulation):
    """All whose model has a σ turn to sex at once, and have a trait that sex must hand on."""

    traits = {"born": 0}  # noqa: RUF012

    def activation_chances(self):
        return np.full(self.population, self.model.sigma > 0)

    def offspring_traits(self, mothers, fathers):
        return {"born": 1}


def test_a_rule_is_asked_for_each_side():
    sides = Model("B", **SHORT), Model("B", sigma=1e-9, **SHORT)
    frame = contest(*sides, engine=[None, Eager], trials=40, **QUICK)
    plain, ruled = frame.query("source == 'montecarlo'").itertuples()
    assert (plain.fixed > 10, ruled.fixed, ruled.engine) == (True, 0, "Eager")
    own = frame[frame.engine == "Eager"]
    assert "without_rule" in own.note_codes.iloc[0]
    assert frequencies(own[-1:], times=[0]).frequency.tolist() == [0.5] * 40


@pytest.mark.slow
@pytest.mark.statistical
def test_the_plain_rule_has_the_chance_of_the_compiled_engine():
    sides, options = (sexual(0.5), sexual(0.05)), {"heterozygous": True, "shift_every": 3}
    options |= QUICK | {"transient": 12, "trials": 200}
    first, second = (simulated(*sides, engine=e, **options) for e in (None, ReferenceSimulation))
    error = math.hypot(first.fixation_stderr, second.fixation_stderr)
    assert abs(first.fixation - second.fixation) < 3.5 * error


def test_a_changed_rule_runs_again_even_if_no_trial_fixed(tmp_path):
    read = {"chance": 1.0}

    class Reading(ReferenceSimulation):
        def survival_chances(self):
            return super().survival_chances() * read["chance"]

    def ask(**options):
        return contest(ASEXUAL, A, engine=Reading, **QUICK | {"mutants": 1, "trials": 5} | options)

    before = ask(out=tmp_path, max_steps=10)
    read["chance"] = 0.7
    pd.testing.assert_frame_equal(after := ask(out=tmp_path, max_steps=10), ask(max_steps=10))
    assert before.fixed.iloc[-1] == after.fixed.iloc[-1] == 0
    assert not before.equals(after)


@pytest.mark.parametrize("hook", ["gametes", "mutate"])
def test_a_rule_may_not_replace_a_step_in_which_the_allele_has_a_part(hook):
    rule = type("Own", (ReferenceSimulation,), {hook: lambda self: None, "__module__": "user"})
    with pytest.raises(ValueError, match=f"^engine must leave {hook}"):
        contest(A, replace(A, gamma=0.1), engine=rule)


@pytest.mark.slow
def test_the_stable_sigma_is_that_of_a_separate_prototype(sexevo):
    line = f"contest {FLAGS} --gamma 0.05,0.1 --stable sigma --between 0.001,1"
    sexevo(f"{line} --out stable.json --plot stable.png")
    frame = load_results("stable.json").frame
    (row,) = frame[frame.gamma == 0.1].itertuples()
    assert (round(row.value, 4), row.attracting, row.uninvadable) == (0.0544, True, True)
    assert plot(frame).axes[0].lines[0].get_ydata().tolist() == frame.value.tolist()


@pytest.mark.parametrize("style", ["text", "markdown", "latex", "csv"])
def test_clones_evolve_the_least_mutation_in_every_format(sexevo, style):
    flags = "--strategy asexual --loci 5 --mu 2 --stable gamma --between 0.0123,0.1"
    assert "0.0123" in sexevo(f"contest {flags} --format {style}").out.partition("repeat")[0]


def test_a_neutral_trait_has_a_row_that_says_so():
    (row,) = stable_values(A, "crossover", between=(0, 1)).itertuples()
    assert (row.status, row.note_codes) == ("no_answer", "neutral")


def test_a_stable_value_has_the_caveats_of_pair_and_a_mark():
    models = [replace(ASEXUAL, back_mutation=back) for back in (0, 1)]
    frame = stable_values(models, "gamma", between=(0.01, 0.1), workers=1)
    assert frame.note_codes.tolist() == ["pair_no_ratchet", ""]
    assert "ratchet" in frame.note[0]
    (cross,) = (line for line in plot(frame).axes[0].lines if line.get_marker() == "x")
    assert cross.get_ydata().tolist() == [0.01]


@pytest.mark.parametrize("mitosis", [False, True])
def test_a_large_grid_has_the_settled_frequencies_that_need_no_course(mitosis, tmp_path):
    models = [Model("B", sigma=s, mitosis=mitosis, **SHORT) for s in np.linspace(0.01, 0.1, 6)]
    how = {"simulation": False, "workers": 1, "out": tmp_path}
    rows = contest(models, **how).query("source == 'pair'")
    spreads = rows.invasion_rate > 0
    assert 0 < spreads.sum() < len(rows)
    assert (rows.settled_frequency[~spreads] == 0).all()
    assert rows.settled_frequency[spreads].fillna(-1).eq(-1 if mitosis else 1).all()
    first = rows[spreads].iloc[0]
    pair = (replace(models[0], sigma=s) for s in (first.resident_sigma, first.mutant_sigma))
    assert contest(*pair, **how).settled_frequency[0] > 0


def test_one_way_mutation_has_no_row_for_the_diffusion():
    pair = (replace(model, back_mutation=0) for model in (ASEXUAL, A))
    assert contest(*pair, simulation=False, workers=1).source.tolist() == ["pair"]
