"""Black's formula, undiscounted and on a forward of 1, and its inverse. A deviation is volatility × √years."""

import numpy as np

from snell.arrays import Doubles

_LEAST_DEVIATION, _MOST_DEVIATION = 1e-6, 40.0
_HALVINGS = 60  # of the range of the log deviation, which leaves only rounding


def calls(strikes: Doubles, deviations: Doubles) -> Doubles:
    from scipy.special import ndtr  # imported late, since it is slow to load and a client never needs it

    score = deviations / 2 - np.log(strikes) / deviations
    return np.asarray(ndtr(score) - strikes * ndtr(score - deviations))


def time_values(strikes: Doubles, deviations: Doubles) -> Doubles:
    """The price of the option that is out of the money. Far from the money it keeps digits that a call would lose."""
    return np.asarray(np.minimum(strikes, 1) * calls(np.maximum(strikes, 1 / strikes), deviations))


def vega_shares(strikes: Doubles, deviations: Doubles) -> Doubles:
    """Each vega, as a share of the largest that its expiry has. It is 0.44 at 10 and at 90 delta."""
    return np.asarray(np.exp(-((deviations / 2 - np.log(strikes) / deviations) ** 2) / 2))


def implied_deviations(strikes: Doubles, prices: Doubles) -> Doubles:
    """The inverse of `time_values`."""
    low, high = np.full(np.shape(prices), _LEAST_DEVIATION), np.full(np.shape(prices), _MOST_DEVIATION)
    for _ in range(_HALVINGS):
        middle = np.sqrt(low * high)
        is_low = time_values(strikes, middle) < prices
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    return np.asarray(np.sqrt(low * high))
