"""The paper's quantitative statements. Each function under `@claim` in a section is one."""

from compare._reproduction.claims import limits, mean_field, simulations
from compare._reproduction.claims.verdicts import Claim

_SECTIONS = (simulations, mean_field, limits)
CLAIMS = [item for part in _SECTIONS for item in vars(part).values() if isinstance(item, Claim)]
