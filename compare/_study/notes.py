"""Warnings as values. Programs go by a note's code, and its words are only for people."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from meanfield import Caveat

WITHOUT_RULE = "without_rule"

_FEW_EVENTS = (
    "ΓN = {events:.3g} is below {limit}: there are too few events per step for the active to find "
    "mates; "
)
_OUTRUN = (
    "is above {limit}: {births} outruns mutation, and drift and inbreeding give the sexuals more "
    "expressed mutations"
)
#: Stored files name these codes and their numbers, so neither may change. The words may.
_WORDS = {
    "unstable": "its fixed point is unstable (|λ| = {modulus:.4g})",
    "marginal": "its fixed point is marginal: the map keeps oscillating, with another time average",
    "all_lost": "{lost:,} of {replicates:,} replicates had nobody left to clone",
    "some_lost": "{lost:,} of {replicates:,} replicates had nobody left to clone, and are not in "
    "the mean",
    WITHOUT_RULE: "it shows the model without the rule {rule}",
    "no_shift": "it cannot express a shift, after which all share a mutation",
    "unsettled_shifts": "with a shift every {period:,} steps, it is too slow to follow until it "
    "has settled",
    "no_spread": "it has no spread: {reason}",
    "spread_off": "its mean is off at this N, and its spread may be too",
    "spread_of_shifts": "its spread and correlation time include the swing that follows each shift",
    "no_sigma": "sigma is 0, so nobody in Model B turns to sex",
    "mu_above_loci": "mu is above loci, so nobody in Model A turns to sex",
    "mu_as_rate": "mu = {mu:g} looks like a mutation rate, but μ is the lethal count here: the "
    "number of mutations at which half survive a step. The mutation rate is Γ, gamma",
    "few_mates": _FEW_EVENTS + "many die waiting, which lowers the sexual share",
    "lone_sexual": _FEW_EVENTS + "a lone sexual lingers, which adds to the small sexual share",
    "inbreeding": "{rate}/(NΓ) = {ratio:.3g} " + _OUTRUN,
    "no_mutation": "{rate}/(NΓ) " + _OUTRUN,
    "far_from_simulation": "it is {points:.1f} points from the simulation",
    "far_from_closure": "it is {points:.1f} points from {closure}, which knows N",
    "far_at_step": "it is {points:.1f} points from the simulation at step {step:,}",
}


@dataclass(frozen=True)
class Note:
    """A reason to doubt what `source` says, or with no source the setting. `str` gives words."""

    code: str
    source: str = ""
    numbers: Mapping[str, Any] = field(default_factory=dict, hash=False)
    #: The words, if they came from elsewhere: an exception, the simulation, or an older file.
    text: str = ""

    def __str__(self) -> str:
        if self.text or self.code in _WORDS:
            return self.text or _WORDS[self.code].format_map(self.numbers)
        return str(Caveat(self.code, self.numbers))

    def warning(self, when: str = "") -> str:
        """In words that stand alone."""
        return f"distrust {self.source}{when}: {self}" if self.source else str(self)


def of_caveats(closure: str, caveats: Iterable[Caveat]) -> tuple[Note, ...]:
    return tuple(Note(caveat.code, closure, caveat.numbers) for caveat in caveats)


def of_error(source: str, error: BaseException, text: str | None = None) -> Note:
    return Note(type(error).__name__, source, text=str(error) if text is None else text)
