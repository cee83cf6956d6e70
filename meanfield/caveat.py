"""The reasons to doubt a closure's answer, as values. docs/accuracy.md says when each is given."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from string import Formatter

from meanfield._checks import check_finite, check_word, shown
from meanfield.model import Model

_SLOW_MUTATION = 1e-3  # up to this Γ, pool's asexuals are within a tenth of a point

#: Stored files name these codes and their numbers, so neither may change. The words may.
_WORDS = {
    "pool_pairing": "pool pairs all strands anew in every step, so it describes no simulated "
    "population with sex, at any N",
    "pool_at_once": "pool lets nobody both mutate and die in one step, so its shares can be off by "
    "about Γ of the population",
    "pair_one_cut": "with one cut, pair is an approximation: it ignores that neighbouring loci "
    "stay together, which matters most where the diploids sustain themselves by frequent mating",
    "pair_fixed_loci": "pair treats all loci alike, but these diploids can gain by sharing the "
    "same mutated loci, so a population of any size may leave this state for one in which a few "
    "loci are fixed",
    "pair_no_ratchet": "without back mutation a finite population can lose its best class for "
    "good, again and again, but pair has no such ratchet",
    "period_two": "near Γ = 1 the population alternates between two states, and the finite "
    "closure averages the sexuals over both",
    "two_peaks": "the survival curve has more than one peak, and a finite population may stay on "
    "one that the finite closure leaves",
    "few_survivors": "the asexuals descend from only about {survivors:.0f} survivors of each "
    "step, too few for the finite closure",
    "few_lineages": "drift lets harmful mutations spread in this population, and the finite "
    "closure follows too few lineages to say how far",
    "crossover": "mates are close relatives here, and the finite closure leaves out how crossover "
    "evens out their kinship",
    "inbred": "the sexuals sustain themselves and are inbred, and the finite closure follows the "
    "kinship of only two of their strands",
    "fixed_loci": "these diploids can gain by sharing the same mutated loci, so the population "
    "may leave this state for one in which a few loci are fixed",
    "one_cut": "the sexuals sustain themselves by frequent mating, and the finite closure ignores "
    "that neighbouring loci stay together under one cut",
    "brood": "a single brood whose members mate with each other can multiply and take over, which "
    "the finite closure averages away",
    "brink": "the asexuals are so few that their number swings widely, and chance may take the "
    "last of them",
    "lingering": "the asexuals may linger for a long time before this takeover",
    "no_founder": "this takeover may wait a long time for a diploid that is fit enough to start "
    "it, and until then most are asexual",
    "may_end": "a population of this size may lose the last one that it can clone within the time "
    "of a simulation, and the finite closure describes only those that last",
    "few_places": "the asexuals are few and gain a place only when a sexual dies, so a spell with "
    "few deaths may take the last of them",
    "may_have_ended": "by this time a population of this size may have lost the last one that it "
    "can clone, while the finite closure goes on",
    "dying_out": "under these rules too few survive a step without turning sexual, so soon none "
    "is left to clone",
    "few_asexuals": "fewer than {asexuals:.0f} asexuals are left, too few for the finite closure",
    "many_shifts": "more than {loci:.0f} loci have shifted within L/Γ steps, so that populations "
    "differ in their luck by more than the finite closure can follow",
    "revived": "when N rose, this closure cloned asexuals so rare that a real population would "
    "have lost them",
    "spread_few": "the sexuals or the asexuals are fewer than {individuals:.0f}, but the spread is "
    "derived for many of each kind",
    "spread_border": "births and deaths so nearly balance that some steps leave free places "
    "and others a surplus, but the spread is derived for one or the other",
    "diffusion_too_fast": "selection or drift is not slow beside mutation, as the diffusion "
    "assumes, so its chance may be more than 30% off",
    "diffusion_few_mates": "at this small ΓN there are more asexuals, and so less drift, than the "
    "diffusion takes from pair, so its chance may be more than 30% off",
    "unnamed": "an earlier version, which stored this result, gave it a caveat in words only",
}


@dataclass(frozen=True)
class Caveat:
    """A reason why a closure's answer may be off. `str` gives it in words.

    Attributes:
        code: which reason it is. Codes outlast releases, while their words may change.
        numbers: the figures in those words, by name, as a plain dict that JSON can store.

    Examples:
        >>> (caveat,) = fixed_point(Model("A", gamma=1), closure="finite").doubts
        >>> caveat == Caveat("period_two")
        True
        >>> print(Caveat("few_asexuals", {"asexuals": 10}))
        fewer than 10 asexuals are left, too few for the finite closure
    """

    code: str
    numbers: Mapping[str, float] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        code, given = check_word("code", self.code, words=tuple(_WORDS)), self.numbers
        names = [name for _, name, _, _ in Formatter().parse(_WORDS[code]) if name]
        if not isinstance(given, Mapping) or set(given) != set(names):
            raise ValueError(f"numbers of {code!r} must have the keys {names}, got {shown(given)}")
        vars(self).update(code=code, numbers={n: check_finite(n, given[n]) for n in names})

    def __str__(self) -> str:
        return _WORDS[self.code].format_map(self.numbers)


def in_words(doubts: tuple[Caveat, ...]) -> str | None:
    """One sentence for them all, or None if there is none."""
    return "; ".join(map(str, doubts)) or None


def standing(closure: str, model: Model) -> tuple[Caveat, ...]:
    """Those that hold at any N and at any time."""
    if closure == "pool" and model.strategy != "asexual":
        return (Caveat("pool_pairing"),)
    return those(
        pool_at_once=closure == "pool" and model.gamma > _SLOW_MUTATION,
        pair_no_ratchet=model.gamma and not model.back_mutation,  # which only pair covers
    )


def those(**applies: object) -> tuple[Caveat, ...]:
    """The caveats whose codes are given as true."""
    return tuple(Caveat(code) for code in applies if applies[code])
