"""A swing that has one daily range and only limits on its total, as layers of counted rights."""

import math
from itertools import pairwise

import numpy as np

from snell.levels.counted import CountedRights, Layer
from snell.levels.limits import can_bind
from snell.levels.rules import Rules
from snell.spec.trade.swing import Swing

_DIGITS = 9  # of a day's quantity. A total that is whole days to these digits counts as whole days


def has_layers(terms: Swing) -> bool:
    """Any other swing needs a grid."""
    if not terms.quantities:
        return True
    deliveries, steps = terms.deliveries, list(terms.exercise_steps)
    whole, *periods = deliveries.spans
    return not (
        np.ptp(deliveries.daily_min[steps])
        or np.ptp(deliveries.daily_max[steps])
        or any(can_bind(deliveries, span) for span in periods)
        or (terms.floating and deliveries.reads_strike(whole) and can_bind(deliveries, whole))
    )


def swing_rules(terms: Swing) -> Rules:
    dates, quantities, volume = len(terms.exercise_steps), terms.quantities, terms.full_volume
    if quantities is None:
        least, most = terms.exercises_left
        return CountedRights(terms, [Layer(least, min(most, dates))])
    whole, penalty = terms.deliveries.whole, quantities.shortfall_penalty or 0.0
    if quantities.shortfall_share and not terms.floating:
        penalty += quantities.shortfall_share * terms.strikes.fixed_mean(whole)
    firm, full = terms.deliveries.daily_min[-1] / volume, terms.deliveries.daily_max[-1] / volume
    totals = [(total - whole.taken) / volume for total in (quantities.total_min, whole.most)]
    layers = _layers(firm, full - firm, totals, dates, not whole.has_penalty)
    rules = CountedRights(terms, layers or [Layer(0, 0)], penalty, (firm, full))
    rules.certain_money = -penalty * max(totals[0] - dates * full, 0)  # what is short even if all is taken every day
    return rules


def _layers(firm: float, flexible: float, totals: list[float], dates: int, is_firm: bool) -> list[Layer]:
    """The daily minimum is one layer, taken on every date. The rest is a mix of swings whose totals are whole days.

    For example, a most of 10.25 days is worth 0.75 swings of 10 days plus 0.25 swings of 11. That is exact, since
    between whole days the value is linear in the two totals (Bardou, Bouthemy and Pagès).
    """
    layers = [Layer(dates, dates, firm)] if firm else []
    if not flexible:
        return layers
    days = [round(min(max((total - dates * firm) / flexible, 0), dates), _DIGITS) for total in totals]
    for low, high in pairwise(sorted({0.0, 1.0, *(round(each % 1, _DIGITS) for each in days)})):
        least, most = (math.ceil(each - (low + high) / 2) for each in days)
        if most:
            layers.append(Layer(least, most, (high - low) * flexible, is_firm))
    return layers
