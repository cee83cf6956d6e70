"""Contests of strategies and of rates, under shifts and under a rule; and stable values."""

import io
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import compare
from compare import contest, frequencies, load_results, plot, stable_values
from meanfield import Model, diffusion_fixation, invasion_rate
from montecarlo import Contest, ReferenceSimulation, run_trials

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SHORT = {"gamma": 0.2, "loci": 5, "mu": 2}
ASEXUAL, A, B = Model("asexual", **SHORT), Model("A", **SHORT), Model("B", sigma=0.01, **SHORT)
SMALL = {"population": 40, "mutants": 8, "trials": 100, "seed": 1}
FLAGS = "--gamma 0.2 --loci 5 --mu 2 --population 40 --mutants 8 --trials 100"
LINE = f"contest {FLAGS} --strategy B --sigma 0.01 --against --strategy A"
QUICK = {"population": 10, "mutants": 5, "burn_in": 0, "transient": 2, "seed": 1, "workers": 1}
OBLIGATE = "--strategy B --mitosis --offspring 2 --crossover 1 --dominance 0.5"


def sexual(sigma):
    return Model("B", gamma=0.1, sigma=sigma, mitosis=True, offspring=2, crossover=1, dominance=0.5)


def simulated(*sides, **options):
    return contest(*sides, **options).iloc[-1]


def csv(sexevo, line):
    return pd.read_csv(io.StringIO(sexevo(f"{line} --format csv").out))


def test_each_source_has_its_row():
    rows = contest(B, A, **SMALL).set_index("source")
    (counts,) = run_trials([Contest(B, A, **SMALL)])
    assert list(rows.index) == ["pair", "diffusion", "montecarlo"]
    assert rows.invasion_rate.dropna().item() == pytest.approx(invasion_rate(B, A))
    chance = diffusion_fixation(B, A, population=40, mutants=8)
    assert rows.fixation.dropna().tolist() == pytest.approx([chance, counts.fixed / 100])
    own = rows.loc["montecarlo"]
    assert (own.fixed, own.lost, own.undecided) == (counts.fixed, counts.lost, 0)
    assert (own.fixation_low, own.fixation_high) == pytest.approx(counts.interval)
    assert (own.fixation_time, own.fixation_time_stderr) == pytest.approx(counts.fixation_time)
    assert (own.resident, own.mutant, own.neutral, own.seed) == ("B, σ = 0.01", "A", 0.2, 1)


@pytest.mark.statistical
def test_neutral_is_a_markers_chance_where_places_are_empty():
    model = Model("B", gamma=0.1, sigma=0.02, offspring=3)
    rows = contest(model, model, population=100, mutants=50, trials=1000, seed=1, workers=1)
    own = rows.iloc[-1]
    assert set(rows.neutral) == {own.neutral}
    assert abs(own.fixation - own.neutral) < 3 * own.fixation_stderr < own.neutral - 0.5


@pytest.mark.statistical
def test_a_slow_resident_is_settled_first_and_its_row_repeats_the_trials():
    pair = Model("B", gamma=0.1, sigma=1e-5, mitosis=True), Model("A", gamma=0.1, mitosis=True)
    options = {"population": 100, "mutants": 10, "trials": 200, "seed": 10, "workers": 1}
    own = contest(*pair, **options).iloc[-1]
    assert (own.status, own.fixation) == ("ok", pytest.approx(0.147, abs=3 * own.fixation_stderr))
    assert own.fixation_high < 0.3
    few = options | {"trials": 20}
    first = contest(*pair, **few).iloc[-1]
    again = contest(*pair, **few, transient=int(own.transient)).iloc[-1]
    assert (first.fixed, first.fixation_time) == (again.fixed, again.fixation_time)
    with pytest.warns(UserWarning, match="not settled"):
        early = contest(*pair, **few, transient=2400).iloc[-1]
    assert (early.status, early.note_codes, early.transient) == ("drifting", "drifting", 2400)


def test_the_diffusions_row_says_where_it_is_far_off_and_where_it_does_not_apply():
    pair = Model("B", gamma=0.02, sigma=0.2, beta=2), Model("asexual", gamma=0.02, beta=2)
    with pytest.warns(UserWarning, match="diffusion: .* more than 30% off"):
        frame = contest(*pair, population=50, trials=200, seed=1, workers=1)
    rows = frame.set_index("source")
    assert rows.note_codes.tolist() == ["", "diffusion_too_fast", ""]
    assert rows.fixation["diffusion"] < 0.7 * rows.fixation_low["montecarlo"]
    cloning = Model("A", mitosis=True, **SHORT)
    one_way = (replace(model, back_mutation=0) for model in (ASEXUAL, A))
    for pair in ((ASEXUAL, cloning), one_way):
        assert contest(*pair, simulation=False, workers=1).source.tolist() == ["pair"]


def test_a_name_has_the_digits_that_tell_it_from_the_others(sexevo):
    line = "contest --gamma 0.2 --loci 5 --mu 2 --no-simulation --strategy B --sigma"
    text = sexevo(f"{line} 0.001:0.01:3:log").out
    assert ("B, σ = 0.00316228 " in text, "part 1" in text) == (True, False)
    names = csv(sexevo, f"{line} 0.01,0.010000001").resident
    assert set(names) == {"B, σ = 0.01", "B, σ = 0.010000001"}
    curved = replace(B, sigma=1, activation_curve=lambda m: m >= 3)
    assert contest(ASEXUAL, curved, simulation=False).mutant[0] == "B, σ = 1, m ≥ 3"


@pytest.mark.parametrize(
    ("arguments", "options", "error", "message"),
    [
        ((A,), {}, ValueError, "mutant must be given"),
        ((A, "B"), {}, TypeError, "mutant must be a Model.* got 'B'"),
        ((A, []), {}, ValueError, "1 to 20,000.* got none"),
        ((A, Model("A")), {}, ValueError, "^mu must be the same"),
        ((A, B), {"heterozygous": "yes"}, TypeError, "^heterozygous .* got 'yes'"),
        ((A, B), {"shift_every": 0}, ValueError, "^shift_every .* got 0"),
        ((A, B), {"shift_every": 5, "simulation": False}, ValueError, "^shift_every needs"),
        ((A, B), {"engine": int}, TypeError, "^engine must be a subclass"),
        ((A, B), {"simulation": False, "max_steps": 0}, ValueError, "max_steps .* got 0"),
    ],
)
def test_bad_arguments_make_no_folder(arguments, options, error, message, tmp_path):
    with pytest.raises(error, match=message):
        contest(*arguments, **options, out=tmp_path / "new")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("flags", "pairs"),
    [
        ("--strategy asexual,A", ["asexual < A", "A < asexual"]),
        ("--against", ["A < A"]),
        ("--strategy B --sigma 0.1 --against --sigma-ratio 1", ["B, σ = 0.1 < B, σ = 0.2"]),
        ("--strategy asexual --mitosis --against --strategy A", ["asexual < A"]),
        ("--hereditary --against --strategy asexual", ["A, hereditary < asexual"]),
        ("--crossover 0.1,0.2 --against --strategy asexual", ["A < asexual"] * 2),
        ("--against --gamma 0.1,0.2", ["A, Γ = 0.2 < A, Γ = 0.1", "A, Γ = 0.2 < A, Γ = 0.2"]),
        ("--strategy B --sigma 0:0.1:2 --against --strategy A", ["B, σ = 0 < A", "B, σ = 0.1 < A"]),
    ],
)
def test_who_meets_whom(sexevo, flags, pairs):
    rows = csv(sexevo, f"contest {FLAGS} --no-simulation {flags}").query("source == 'pair'")
    assert (rows.resident + " < " + rows.mutant).tolist() == pairs
    assert rows.mitosis.all() == ("--mitosis" in flags)


def test_a_pair_has_the_same_rows_in_any_list_and_in_json(sexevo):
    every = contest([ASEXUAL, A, B], **SMALL, workers=2)
    assert len(every) == 6 * 3
    own = every[(every.resident_strategy == "B") & (every.mutant == "A")].reset_index(drop=True)
    sexevo(f"{LINE} --seed 1 --workers 1 --out pair.json")
    saved = load_results("pair.json")
    pd.testing.assert_frame_equal(saved.frame, own, check_exact=True)
    assert saved.summary.montecarlo_fixed.item() == own.fixed.iloc[-1]


def test_what_is_undecided_is_said_and_widens_the_interval(sexevo):
    with pytest.warns(UserWarning, match="undecided"):
        own = simulated(ASEXUAL, replace(A, mitosis=True), **SMALL, max_steps=20)
    assert own.status == "undecided"
    assert own.fixation_high > (own.fixed + own.undecided) / 100 > own.fixed / 100
    for style in ("text", "latex"):
        text = sexevo(f"{LINE} --seed 1 --max-steps 50 --format {style}").out
        assert all(part in text for part in (f"{invasion_rate(B, A):.4g}", "undecided", "seed 1"))
    assert compare.contest is contest  # which the command's module must not hide


def test_a_hopeless_mutants_chance_is_printed_as_a_bound(sexevo):
    line = "contest --gamma 0.1 --strategy asexual,B --sigma 0.01 --population 400 --mutants 40"
    assert " <0.0001 " in sexevo(f"{line} --no-simulation --workers 1").out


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


def test_a_mutant_that_stays_rare_is_said_to_coexist(sexevo):
    (row,) = contest(sexual(0.5), sexual(0), simulation=False).itertuples()
    assert row.invasion_rate == pytest.approx(0.003684, abs=1e-6)
    assert row.settled_frequency == pytest.approx(0.05, abs=0.015)
    said = sexevo(f"contest {OBLIGATE} --gamma 0.1 --sigma 0.5 --against --sigma 0 --no-simulation")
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


@pytest.mark.statistical
def test_the_plain_rule_has_the_chance_of_the_compiled_engine():
    sides, options = (sexual(0.5), sexual(0.05)), {"heterozygous": True, "shift_every": 3}
    options |= QUICK | {"transient": 12, "trials": 200}
    first, second = (simulated(*sides, engine=e, **options) for e in (None, ReferenceSimulation))
    error = math.hypot(first.fixation_stderr, second.fixation_stderr)
    assert abs(first.fixation - second.fixation) < 3.5 * error


@pytest.mark.parametrize("hook", ["gametes", "mutate"])
def test_a_rule_may_not_replace_a_step_in_which_the_allele_has_a_part(hook):
    rule = type("Own", (ReferenceSimulation,), {hook: lambda self: None, "__module__": "user"})
    with pytest.raises(ValueError, match=f"^engine must leave {hook}"):
        contest(A, replace(A, gamma=0.1), engine=rule)


@pytest.mark.slow
def test_the_stable_sigma_is_that_of_a_separate_prototype(sexevo):
    line = f"contest {OBLIGATE} --gamma 0.05,0.1 --stable sigma --between 0.001,1"
    sexevo(f"{line} --out stable.json --plot stable.png")
    frame = load_results("stable.json").frame
    (row,) = frame[frame.gamma == 0.1].itertuples()
    assert (round(row.value, 4), row.attracting, row.uninvadable) == (0.0544, True, True)
    assert plot(frame).axes[0].lines[0].get_ydata().tolist() == frame.value.tolist()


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


def test_a_modifiers_columns_tell_the_sides_apart_and_a_list_before_against_is_shared(sexevo):
    line = "contest --loci 5 --gamma 0.05,0.1 --against --crossover 1 --no-simulation"
    rows = csv(sexevo, line).query("source == 'pair'")
    assert rows.gamma.tolist() == rows.mutant_gamma.tolist() == [0.05, 0.1]
    assert (rows.mutant_crossover.tolist(), rows.crossover.count()) == ([1, 1], 0)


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


@pytest.mark.parametrize("style", ["text", "latex"])
def test_clones_evolve_the_least_mutation(sexevo, style):
    flags = "--strategy asexual --loci 5 --mu 2 --stable gamma --between 0.0123,0.1"
    assert "0.0123" in sexevo(f"contest {flags} --format {style}").out.partition("repeat")[0]


def test_a_neutral_trait_has_a_row_that_says_so():
    (row,) = stable_values(A, "crossover", between=(0, 1)).itertuples()
    assert (row.status, row.note_codes) == ("no_answer", "neutral")
