"""What the authors may have run for Tables I and II: their equations, with Eqs. 9 and 10 halved.

Eqs. 7 and 8 begin with a ½ that turns strands into diploids. Eqs. 9 and 10 count strands and
rightly lack it, but the tables look as if they had it too. This is a fitted reconstruction, and
no closure: docs/findings.md weighs the evidence.
"""

import functools
import math
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from compare._study.answers import Answer, Floats, Verdict, distribution
from compare._study.notes import Note
from compare.paper import TableCase
from meanfield import Model, diploid_counts, homozygosity_kernel


class Fit(NamedTuple):
    """All that was chosen to fit a table. Its two columns share it."""

    #: The share of diploids at the start. Everyone starts as the wild type.
    diploids: Fraction
    steps: int
    #: On Eqs. 9 and 10. A search against Table I found it.
    factor: float = 1 / 2

    @property
    def run(self) -> str:
        return f"{self.diploids} diploid, {self.steps:,} steps"


FITS = {"I": Fit(Fraction(1, 4), 16_600), "II": Fit(Fraction(1, 9), 5300)}

EXPLANATION = (
    "snapshot runs them from the wild type with Eqs. 9 and 10 halved. That is a likely cause of "
    "the paper's numbers, not a fact: the factor 1/2, which a search found, was chosen to fit, "
    "and so were each table's start and stop "
    f"({'; '.join(f'{fit.run} for Table {table}' for table, fit in FITS.items())})."
)


def as_in_the_paper(model: Model) -> Model:
    """The paper's equations take the survival probability as a step."""
    return replace(model, beta=math.inf)


def snapshot(case: TableCase) -> Answer:
    fit = FITS[case.table]
    note = f"fitted: the factor 1/2 on Eqs. 9 and 10, and the start and stop ({fit.run})"
    verdict = Verdict("ok", (Note("fitted", "snapshot", text=note),))
    return Answer.steady(
        "snapshot", verdict, distribution(reconstructed(as_in_the_paper(case.model), fit))
    )


@functools.cache
def reconstructed(model: Model, fit: Fit) -> Floats:
    """Fractions of the population, indexed [kind, m]. At a factor of 1 this is `pool`."""
    m, death = np.arange(model.loci + 1), model.death
    flips = np.diag(m[:0:-1], -1) + np.diag(m[1:], 1)
    mutation = model.gamma * (flips / model.loci - np.eye(len(m)))
    if model.strategy == "A":
        conversion = model.survival * (m >= model.mu)
        discarded = fit.factor * conversion / 2  # Eq. 10
    else:
        conversion = np.full(len(m), model.sigma)
        discarded = conversion / 2  # Eq. 14 has its own term for this, which is not Eq. 10
    # [m, m']: a strand's chance to die (Eq. 9) or be discarded, given its partner.
    removal = np.tensordot(fit.factor * death + discarded, homozygosity_kernel(model.loci), axes=1)
    haploid_map = np.diag(1 - death - conversion) + mutation
    strand_map = np.eye(len(m)) + mutation / 2

    haploids, strands = float(1 - fit.diploids) * (m == 0), float(2 * fit.diploids) * (m == 0)
    for _ in range(fit.steps):
        removed = removal @ strands * strands / strands.sum()
        strands = strand_map @ strands - removed + conversion * haploids
        survivors = haploid_map @ haploids
        vacancies = 1 - survivors.sum() - strands.sum() / 2
        haploids = survivors + vacancies / haploids.sum() * haploids
    return np.array([haploids, diploid_counts(model, strands)])
