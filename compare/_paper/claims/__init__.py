"""The paper's quantitative statements. Each function under `@claim` in a section is one."""

from compare._paper.claims import limits, mean_field, simulations, takeover
from compare._paper.claims.verdicts import Claim

_SECTIONS = (takeover, simulations, mean_field, limits)
_ALL = [item for part in _SECTIONS for item in vars(part).values() if isinstance(item, Claim)]
CLAIMS = sorted(_ALL, key=lambda claim: claim.section)  # I to IV are in alphabetical order
