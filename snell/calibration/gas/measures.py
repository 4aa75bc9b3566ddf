"""The numbers that the model is fitted to, whatever data they come from."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from snell.arrays import Doubles, Integers
from snell.calibration.gas.factors import Factors
from snell.spec.answers.fit import FittedQuote

# `ranks` and `spot` hold the logarithms of volatilities, or of their ratios. The others hold what they are named for.
Group = Literal["options", "ranks", "correlations", "spot"]

FEWEST_MOVES = 15  # fewer give a volatility to no better than a fifth, and no measure of its error
TINY_VARIANCE = 1e-14  # keeps logarithms finite for a trial model without volatility
_FEWEST_BLOCKS, _MOST_BLOCKS = 8, 16
_BLOCK_DAYS = 180  # calm and wild spells last for months, and a block must outlast them to be nearly independent


class Measure(NamedTuple):
    group: Group
    value: float
    name: str  # for messages
    quote: FittedQuote | None = None  # its line in the result, if it has one
    by_block: Doubles | None = None  # how far each block of history moves `value`; these add up to 0
    least_error: float = 0.0  # its standard error if the moves were normal and independent


class Source(NamedTuple):
    measures: list[Measure]
    model: Callable[[Factors], Doubles]  # the model's value of each measure: (measures, trials)


class Blocks:
    """Equal stretches of history. How much they disagree gives errors that allow for fat tails and wild spells."""

    def __init__(self, first_day: int, last_day: int) -> None:
        self._first, self._span = first_day, last_day - first_day + 1
        self.count = min(max(self._span // _BLOCK_DAYS, _FEWEST_BLOCKS), _MOST_BLOCKS)

    def sums(self, days: Integers, values: Doubles) -> Doubles:
        places = (days - self._first) * self.count // self._span
        return np.asarray(np.bincount(places, values, self.count), dtype=np.float64)


def log_volatility(squares: Doubles, years: Doubles) -> tuple[float, Doubles]:
    """From each block's sum of squared moves and its time: the log volatility, and each block's effect on it."""
    return float(np.log(squares.sum() / years.sum()) / 2), (squares / squares.sum() - years / years.sum()) / 2
