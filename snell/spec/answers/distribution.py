"""The part of a result that says how widely a trade's cash may vary."""

from typing import Self

from snell.spec.answers.record import Record

CHANCES = ("0.01", "0.05", "0.25", "0.5", "0.75", "0.95", "0.99")


class Distribution(Record):
    """Of the discounted cash that the fitted policy collects, unhedged, under the risk-neutral measure.

    The chances are the model's, and no forecast. The cash includes penalties, and leaves out the premium. It is
    simulated on 2,048 to 131,072 fresh paths, for about a second or as long as the price took. Under `heavy_tails`,
    `std_dev` may be far too low, but the quantiles hold.
    """

    mean: float
    """The mean over the paths. It estimates the same value as `lower`, with more noise."""
    std_error: float
    """The standard error of `mean`."""
    std_dev: float
    """The standard deviation of the cash."""
    quantiles: dict[str, float]
    """By chance, from "0.01" to "0.99": the cash is at most this much with that chance.

    In 95 % of runs, the true chance at the quantile for p is within 2.5 √(p (1 − p) / `paths`) of p, or twice that far
    out of the money.
    """
    paths: int
    """How many fresh paths were simulated. It is 0 if the cash is already known today."""

    @classmethod
    def certain(cls, cash: float) -> Self:
        return cls(mean=cash, std_error=0, std_dev=0, quantiles=dict.fromkeys(CHANCES, cash), paths=0)
