"""The step as N → ∞: nobody waits for a mate, and no two mates are related."""

from meanfield._genetics.classes import strand_classes
from meanfield._genetics.life_cycle import NO_ASEXUALS, NOBODY, LifeCycle
from meanfield.closures._base import Densities
from meanfield.errors import DegenerateModelError
from meanfield.model import Floats, Model


class PairCycle(LifeCycle):
    def __init__(self, model: Model, *, converting: bool) -> None:
        # With mitosis the refill undoes any risk that all share, which would drown a small Γ.
        classes = strand_classes(model.loci, ordered=False)
        super().__init__(model, classes, converting=converting, relative=model.mitosis)

    def converts(self, haploids: Floats) -> Floats:
        """The haploids that turn sexual in one step, by m."""
        return self.haploid.activated * (haploids + self.haploid_mutation @ haploids)

    def breed(self, converts: Floats, mutated: Floats) -> tuple[Floats, float]:
        """(P1) and (P2): the diploids that are left or born, and the number of the active."""
        active = self.diploid.activated * mutated
        gametes = converts + self.gametes @ active
        count, diploids = gametes.sum(), self.diploid.stays * mutated
        if count:
            diploids += self.classes.at_random(gametes / count, self.brood / 2 * gametes)
        if self.selfing:
            active[self.classes.twins] += converts
            selfed = self.selfing.whole @ active + self.selfing.recombined(active)
            diploids += self.model.parthenogenesis * selfed
        return diploids, count

    def step(self, haploids: Floats, diploids: Floats) -> Densities:
        """The densities one step later, refilled by (P3)."""
        haploids = haploids + self.haploid_mutation @ haploids
        diploids = diploids + self.mutation @ diploids
        deaths = self.haploid.dies @ haploids + self.diploid.dies @ diploids
        diploids, active = self.breed(self.haploid.activated * haploids, diploids)
        vacancies = deaths - self.surplus * active
        haploids = self.haploid.stays * haploids
        asexuals = haploids.sum()
        if asexuals and vacancies >= 0 and not self.model.mitosis:
            return Densities(haploids / asexuals * (asexuals + vacancies), diploids)
        if not self.model.allows_takeover:
            raise DegenerateModelError(NO_ASEXUALS)
        # All are cloned or removed alike; or places stay empty, and shares are of those alive.
        if not (alive := asexuals + diploids.sum()):
            raise DegenerateModelError(NOBODY)
        places = alive + vacancies
        return Densities(haploids / alive * places, diploids / alive * places)
