"""What the sources say beside their distributions. Columns, tables and plots loop over this."""

import re
import reprlib
from collections.abc import Hashable, Iterable
from functools import partial
from typing import Literal, NamedTuple

from compare._study.rows import listed
from meanfield import CLOSURES

KINDS = ("asexual", "sexual")
ASEXUAL, SEXUAL = 0, 1
SIMULATION = "montecarlo"
SOURCES = (*CLOSURES, SIMULATION)
#: The columns of a distribution, which have a value for each kind and m.
CELLS = ("percent", "stderr", "sd", "sd_stderr", "percent_of_kind", "stderr_of_kind", "z")
#: The quantities that follow from a distribution, and that a plot has by default.
MEANS = ("sexual_percent", "mean_m_asexual", "mean_m_sexual")
#: Those that `spread=True` adds to a steady state.
SPREADS = ("sexual_percent_sd", "correlation_time")
DISTANCE = "total_variation"
#: Those of a run, which its answer has if it chose them itself.
LENGTHS = ("burn_in", "transient", "steps")


class Quantity(NamedTuple):
    """One number from each of its `sources`, and in a course one for each record.

    Its `name` is also that of the attribute which the engines' results have for it, but that they
    give a percent as a fraction. A summary's column has the source's name before it.
    """

    name: str
    label: str
    #: Those shown, or more if an error needs them. Below 0 they are significant digits, for what
    #: scales with Γ. None shows it as it is.
    decimals: int | None
    sources: tuple[str, ...] = SOURCES
    #: If it is not of both a steady state and a course. "summary" is of the first, but in no rows.
    only: Literal["steady", "summary", "course", None] = None
    #: The kind whose rows have it, in a column that it shares with its twin; None for all rows.
    kind: int | None = None
    #: Text has it unasked if one of these gives a value.
    shown_with: tuple[str, ...] = SOURCES
    #: Whether the simulation gives a standard error.
    has_error: bool = True
    #: The significant digits that are kept of a steady state's.
    digits: int = 10
    #: The kind over whose individuals it is a mean, unless the distribution gives it.
    among: int | None = None

    @property
    def column(self) -> str:
        """In the tidy rows."""
        return self.name if self.kind is None else re.sub("(.*)_a?sexual", r"\1", self.name)

    @property
    def suffixes(self) -> tuple[str, ...]:
        return ("", "_stderr") if self.has_error and SIMULATION in self.sources else ("",)


_Q, _SIMULATED, _FINITE = Quantity, (SIMULATION,), ("finite",)
_SIZED, _NOISY = ("finite", SIMULATION), ("pair", SIMULATION)
_PerCapita = partial(_Q, sources=("pair", *_SIZED), shown_with=())
#: In the order of their columns.
_TABLE = (
    _Q("sexual_percent", "sexual share, %", 2),
    _Q("mean_m_asexual", "⟨m⟩_a", 3, kind=ASEXUAL),
    _Q("mean_m_sexual", "⟨m⟩_s", 3, kind=SEXUAL),
    _Q("stability", "stability", None, CLOSURES, "summary"),
    _Q("relaxation_time", "relaxation time, steps", None, CLOSURES, "summary", digits=4),
    _Q("diversity_asexual", "loci apart, two asexuals", 2, _SIZED, shown_with=_FINITE, digits=6),
    _Q("mean_m_asexual_variance", "variance of ⟨m⟩_a", 4, _SIZED, shown_with=_FINITE, digits=6),
    _Q(DISTANCE, "distance from simulation", 4, CLOSURES, digits=6),
    _Q("diversity", "loci apart, any two strands", 2, _SIMULATED, "summary"),
    _Q("completed", "replicates completed", 0, _SIMULATED, "summary", None, (), has_error=False),
    _Q("lost", "replicates lost", 0, _SIMULATED, "summary", None, (), has_error=False),
    _Q("running", "replicates running", 0, _SIMULATED, "course", has_error=False),
    _Q("takeover_percent", "takeovers, % of replicates", 0, _SIMULATED),
    _Q("takeover_time", "mean steps to a takeover", 0, _SIMULATED, "steady"),
    _Q("loss_time", "mean steps to a loss", 0, _SIMULATED, "steady"),
    _Q("least_m", "least m of the asexuals", 2, _SIMULATED, shown_with=()),
    _Q("sexual_percent_sd", "spread of the share, points", 2, _NOISY),
    _Q("mean_m_asexual_sd", "spread of ⟨m⟩_a", 3, _SIMULATED, "course", ASEXUAL, has_error=False),
    _Q("mean_m_sexual_sd", "spread of ⟨m⟩_s", 3, _SIMULATED, "course", SEXUAL, has_error=False),
    _PerCapita("load_asexual", "load of the asexuals", -4, kind=ASEXUAL, among=ASEXUAL),
    _PerCapita("load_sexual", "load of the sexuals", -4, kind=SEXUAL, among=SEXUAL),
    _PerCapita("heterozygosity", "heterozygosity", 4, among=SEXUAL),
    _Q("correlation_time", "correlation time, steps", 1, _NOISY, "steady", digits=6),
)
OF_A_CONTEST = (
    _Q("invasion_rate", "invasion rate per step", -4, ("pair",)),
    _Q("settled_frequency", "frequency that it settles at", -3, ("pair",)),
    _Q("fixation", "chance of fixation", 3, ("diffusion", SIMULATION)),
    _Q("fixation_low", "95% from", -3, _SIMULATED, has_error=False),
    _Q("fixation_high", "to", -3, _SIMULATED, has_error=False),
    *(_Q(name, name, 0, _SIMULATED, has_error=False) for name in ("fixed", "lost", "undecided")),
    _Q("fixation_time", "steps to fix", 0, _SIMULATED),
)
_TRAIT = re.compile(rf"(?:{SIMULATION}_)?(trait_(\w+)_({'|'.join(KINDS)}))")


class _Table(dict[str, Quantity]):
    def __missing__(self, name: str) -> Quantity:
        for quantity in traits_among([name]):
            return quantity
        raise KeyError(name)


#: It also knows the traits of any rule, which it does not list.
QUANTITIES = _Table((quantity.name, quantity) for quantity in _TABLE)
#: By name, the kind over whose individuals a quantity is a mean.
PER_CAPITA = {q.name: q.among for q in _TABLE if q.among is not None}


def traits_among(names: Iterable[Hashable]) -> list[Quantity]:
    """The means of a rule's traits, such as `trait_age_sexual`, that are among these names."""
    found = filter(None, (_TRAIT.fullmatch(str(name)) for name in names))
    return [
        _Q(name, f"mean {trait} of the {kind}s", 3, _SIMULATED, kind=KINDS.index(kind))
        for name, trait, kind in dict.fromkeys(match.groups() for match in found)
    ]


def quantities(in_time: bool, source: str | None = None) -> list[Quantity]:
    """Those of a course or of a steady state, and that `source` has if one is named."""
    fitting = (q for q in QUANTITIES.values() if not q.only or (q.only == "course") == in_time)
    return [q for q in fitting if source is None or source in q.sources]


def by_names(given: str | Iterable[str], known: Iterable[str]) -> list[object]:
    """`given`, where a column such as "load" stands for its `known` quantities."""
    shared = [QUANTITIES[name] for name in known]
    found = ([q.name for q in shared if q.column == asked] or [asked] for asked in listed(given))
    return [name for names in found for name in names]


def checked_show(show: str | Iterable[str] | None, in_time: bool = False) -> list[str]:
    """The names of the quantities that a user asks to see."""
    known = {quantity.name: quantity.column for quantity in quantities(in_time)}
    names = by_names(() if show is None else show, known)
    for name in names:
        if not (isinstance(name, str) and name in known):
            choices = ", ".join(dict.fromkeys(known.values()))
            raise ValueError(f"show must be among {choices}, got {reprlib.repr(name)}")
    return list(dict.fromkeys(map(str, names)))
