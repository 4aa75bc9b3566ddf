"""Many rights to buy or sell the spot, at a fixed strike, a moving average or a formula."""

import numpy as np

from snell.arrays import Integers
from snell.contracts.average import Average, Weighting, growing_weighting
from snell.contracts.base import Contract
from snell.models.market import Market
from snell.spec.trade import swing as spec


class Swing(Contract):
    terms: spec.Swing

    def __init__(self, terms: spec.Swing, market: Market) -> None:
        super().__init__(terms, market)
        self.volume = terms.full_volume
        if formula := terms.formula:
            self.use_average(_by_months(terms, market.unit))
            self.pay_against_formula(
                terms.sign * terms.multiplier, formula.constant, [formula.slope], formula.floor, formula.cap
            )
            return
        if terms.floating:
            average = self.use_window(terms.weights_by_age())
            self.remembered = (average.row,) if terms.reset_every > 1 else ()
        self.pay_against_strike(self.spot)

    def share_moved(self, average: Average) -> float:
        """A formula's strike is fixed before the day of delivery, so that day's move does not change it."""
        return 0.0 if self.formula else super().share_moved(average)

    def refresh_dates(self) -> Integers:
        dates = super().refresh_dates()
        dates -= np.maximum(dates - self.terms.reset_step, 0) % self.terms.reset_every
        return dates


def _by_months(terms: spec.Swing, unit: float) -> Weighting:
    """The weighting of a formula's monthly averages. A date that allows no exercise takes the next one's strike."""
    assert terms.formula
    days, months, exercisable = terms.schedule.step_dates() or [], terms.months, np.array(terms.exercise_steps)
    mass = np.zeros(len(days))
    for month in months.values():
        mass[month.steps] = month.weight
    reads = [
        terms.formula.reads(days[step]) for step in exercisable[np.searchsorted(exercisable, np.arange(len(days)))]
    ]
    blocks = {}
    for block in set(reads):
        steps = [step for month in block for step in months[month].steps] or [0]
        blocks[block] = steps[0], steps[-1], sum(months[month].known for month in block) / (len(block) * unit)
    first, last, known = map(np.array, zip(*map(blocks.__getitem__, reads), strict=True))
    scale, nothing = np.full(len(days), 1 / terms.formula.months), np.zeros(0)
    return growing_weighting(mass, nothing, nothing)._replace(
        set_at=last, scale=scale, first=first, known=known.astype(np.float64)
    )
