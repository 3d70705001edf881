"""What the model of errors believes before it sees the data. docs/robust-adrf.md has this table.

All are our own. Each is a chance or a distribution, so they combine by Bayes's rule, and enough
evidence overrules any of them.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betaln

from adrf_robust_dml.core.types import Floats


class Normal(NamedTuple):
    """A normal prior."""

    mean: float
    sd: float

    def log_density(self, x: float) -> float:
        """At ``x``."""
        return float(-(((x - self.mean) / self.sd) ** 2) / 2 - np.log(self.sd * np.sqrt(2 * np.pi)))


def either(chance: float, first: float, second: float) -> float:
    """The log density of a mixture, from those of its two parts and the ``chance`` of the first."""
    return float(np.logaddexp(np.log(chance) + first, np.log1p(-chance) + second))


# The chance that a table has each kind of error.
SLIPS = {10.0: 0.03, 100.0: 0.03, 1000.0: 0.02, 0.1: 0.003, 0.01: 0.003, 0.001: 0.003, -1.0: 0.003}
DIGITS_LOST = 0.1  # The chance that slipped values were then rounded, and so need not end in zero.
SHIFT = 0.02
BLANKS_AS_ZERO = 0.05
USUAL_CODE = 0.02  # Each of those such as 999 and -1.
OTHER_CODE = 0.1  # All the others together. They lie where strays do.
STRAYS = 0.3

# How many rows errors take, and where strays lie.
STRAY_ROWS = 0.3  # As if so many strays had been seen already.
SHARE = (2, 25)  # The Beta law of the share of the rows that one kind of error takes.
STRAY_SHARES = 0.2  # The density of their share's logarithm, which spans about five units.
STRAY_REACH = 2.5  # The Cauchy scale of the asinh of a stray's distance, in the outcome's spreads.

LOG_ODDS_A_ROW = 0.02  # Against a curved scale, since a large sample detects any slight skew.
# The clean law's departure from a normal one with the resistant regression's centre and spread.
DEPARTURE = Normal(0, 0.5)
HEAVIEST_TAIL = 0.35  # The least weight of a tail. The normal's is 1, and the exponential's 1/2.
# A shifted group's place and log width, on the asinh scale of three noise scales.
GROUP = Normal(0, 2)
# A group is as likely real as errors if its rows are, on average, this surely not the clean law's.
APART = 0.9

# Real values that repeat.
REAL_PILE = 0.2  # The chance that an outcome has one.
REAL_AT_A_CODE = 0.1  # The chance that one which lies near a usual code is just that value.
STRUCTURAL_ZEROS = 0.3  # The chance that real zeros do not go with low amounts.
ZERO_CONTINUES = 0.6  # The chance that a lattice which reaches its first step goes on to zero.
# The logarithm of the other values' coefficient of variation, with and without a real pile at zero.
VARIATION_BESIDE_ZEROS = Normal(np.log(1.0), 0.6)
VARIATION = Normal(np.log(0.35), 0.9)
# The chance of an exception: that errors follow the dose or the covariates, that a real value does
# not, or that a real value's count is nothing like its neighbour's.
EXCEPTION = 0.15
FOLLOWING = Normal(0, 0.5)  # The mean index of errors that do follow them.

# The next value of a short list.
GAP_INDEX = 3  # Its gap, over those before it, has a Pareto tail with this index.
RARER = Normal(-0.7, 1.0)  # The logarithm of its count over the last value's.
ANY_COUNT = Normal(0, 4)  # The same, in an exception.
SKIPS_A_STEP = 0.3
CROSSES_ZERO = 0.1
GOES_BEYOND_TWO = 0.25  # Relative to a longer list's chance of going on.
COPIES_SHAPE = 10  # Of the gamma law by which the share that is copied varies between values.

# To drop a real value is worse than to keep an error in doubt, so values go only at these odds.
ODDS_TO_DROP = 3
ODDS_TO_DROP_ZEROS = 2_000  # Zero is a possible value of nearly anything.
DOUBT = 0.05  # A verdict is in doubt if the other has this chance, once those odds are allowed for.
FOLLOWS_THE_DOSE = 0.001  # The false-alarm rate of the test that errors gather at some doses.


def of_log_share(share: float) -> float:
    """The log prior density of the logarithm of the share that one kind of error takes."""
    a, b = SHARE
    return float(a * np.log(share) + (b - 1) * np.log1p(-share) - betaln(a, b))


def of_any_log_share(share: float) -> float:
    """The same, if the errors are as likely a few strays, whose share may be of any magnitude."""
    return either(0.5, of_log_share(share), np.log(STRAY_SHARES) + SHARE[1] / 2 * np.log1p(-share))


def log_odds_by_share(share: float) -> float:
    """That so many rows are one kind of error, and not a real group, whose share may be any."""
    return of_any_log_share(share) - np.log(max(share, np.divide(SHARE[0], sum(SHARE))))


def of_log_count(count: float, last: float) -> float:
    """The same for a real value's count, given that of the ``last`` value before it."""
    with_sampling = Normal(RARER.mean, np.sqrt(RARER.sd**2 + 1 / count + 1 / last))
    ratio = np.log(count / last)
    return either(EXCEPTION, ANY_COUNT.log_density(ratio), with_sampling.log_density(ratio))


def of_stray(distances: Floats | float, spread: float) -> Floats:
    """The log density of a value that could be anything: Cauchy in its order of magnitude."""
    orders = np.arcsinh(distances / spread) / STRAY_REACH
    return -np.log(np.pi * STRAY_REACH * (1 + orders**2) * np.hypot(distances, spread))
