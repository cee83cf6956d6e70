"""The question and the model in plain words. The README and the manual open with the same."""

QUESTION = (
    "Can sex gain a lasting foothold among organisms that clone themselves? “Strategies for the "
    "Evolution of Sex” (Tüzel, Sevim and Erzan, Phys. Rev. E 64, 061908, 2001) asks this of N "
    "individuals whose genes are strands of L bits, where a 1 is a harmful mutation. An asexual is "
    "haploid: it has one strand, and expresses every mutation on it. A sexual is diploid: it has "
    "two, and expresses only the mutations that are on both. With m mutations expressed, survival "
    "drops from 1 to 0 around m = μ, the more steeply the larger β."
)
STRATEGIES = (
    "All start asexual. An individual that seeks a mate is called active, and is sexual from then "
    "on. In Model A it turns active when it is about to die, at m ≥ μ. In Model B it does so at "
    "random, with chance σ in each step. One step of time is:"
)
ONE_STEP = """\
mutate       →  survive          →  turn active   →  mate             →  refill
a bit flips,    half die at m = μ,  A: if m ≥ μ      two active leave    clones of asexuals
with chance Γ   nearly all above    B: chance σ      one diploid child   fill the free places
"""
TWO_ANSWERS = (
    "A Monte Carlo simulation follows every individual. A mean-field theory follows only the share "
    "of each type, and needs an assumption about the rest, called a closure. Here the two stand "
    "side by side."
)
