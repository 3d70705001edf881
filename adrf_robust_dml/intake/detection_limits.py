"""Laboratory values beyond the range of an assay, such as <0.33."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from adrf_robust_dml.core.types import Bools, Floats

_BELOW = r"(?:<=?|≤)\s*"
_ABOVE = r"(?:>=?|≥)\s*"
# One value for all such rows leaves their own differences unadjusted. Of a normal confounder's
# variance that is 6% for its lowest quarter. Upper tails are long, so less of one may be lost.
# Both shares are our choices.
MOST_BELOW = 0.25
MOST_ABOVE = 0.05


@dataclass(frozen=True)
class Censoring:
    """Which cells give only a limit, and all the cells without the signs."""

    below: Bools
    above: Bools
    limits: pd.Series

    @classmethod
    def of(cls, cells: pd.Series) -> "Censoring":
        """Find the signs, and take them off."""
        below, above = (cells.str.match(sign).to_numpy(dtype=bool) for sign in (_BELOW, _ABOVE))
        if below.any() or above.any():
            cells = cells.str.replace(f"^(?:{_BELOW}|{_ABOVE})", "", regex=True)
        return cls(below, above, cells)

    def substituted(self, values: Floats) -> Floats:
        """Half of a lower limit, as is usual for concentrations, and an upper limit itself.

        Half the limit is below it only if nothing can be negative. Otherwise the limit stands.
        """
        return values if (values < 0).any() else np.where(self.below, values / 2, values)
