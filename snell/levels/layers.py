"""A swing's limits, as layers of counted rights."""

import math
from itertools import pairwise

from snell.levels.counted import CountedRights, Layer
from snell.levels.rules import Rules
from snell.spec.trade.quantities import Quantities
from snell.spec.trade.swing import Swing

_DIGITS = 9  # of a day's quantity. A total that is whole days to these digits counts as whole days


def swing_rules(terms: Swing) -> Rules:
    dates, quantities = len(terms.exercise_steps), terms.quantities
    if quantities is None:
        least, most = terms.exercises_left
        return CountedRights(terms, [Layer(least, min(most, dates))])
    penalty, firm_share = quantities.shortfall_penalty or 0.0, quantities.daily_min / quantities.daily_max
    rules = CountedRights(terms, _layers(quantities, dates) or [Layer(0, 0)], penalty, firm_share)
    # What is short even if all is taken every day is in no layer.
    rules.certain_money = -penalty * max((quantities.total_min - quantities.taken) / quantities.daily_max - dates, 0)
    return rules


def _layers(quantities: Quantities, dates: int) -> list[Layer]:
    """The daily minimum is one layer, taken on every date. The rest is a mix of swings whose totals are whole days.

    For example, a most of 10.25 days is worth 0.75 swings of 10 days plus 0.25 swings of 11. That is exact, since
    between whole days the value is linear in the two totals (Bardou, Bouthemy and Pagès).
    """
    daily_min, daily_max = quantities.daily_min, quantities.daily_max
    layers = [Layer(dates, dates, daily_min / daily_max)] if daily_min else []
    if not (flexible := daily_max - daily_min):
        return layers
    firm = quantities.taken + dates * daily_min
    totals = quantities.total_min, math.inf if quantities.total_max is None else quantities.total_max
    days = [round(min(max((total - firm) / flexible, 0), dates), _DIGITS) for total in totals]
    for low, high in pairwise(sorted({0.0, 1.0, *(round(each % 1, _DIGITS) for each in days)})):
        least, most = (math.ceil(each - (low + high) / 2) for each in days)
        if most:
            layers.append(Layer(least, most, (high - low) * flexible / daily_max, quantities.shortfall_penalty is None))
    return layers
