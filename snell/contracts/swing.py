"""Many rights to buy or sell the spot, at a fixed strike, a moving average or a formula."""

from functools import cached_property

import numpy as np

from snell.arrays import Doubles, Integers
from snell.contracts.average import Average, Weighting, growing_weighting
from snell.contracts.base import CashFlows, Contract
from snell.contracts.mean_strikes import MeanStrike
from snell.grids.rules import GridRules
from snell.grids.swings.rules import PeriodRules
from snell.levels import grid_levels, rules_of
from snell.levels.layers import has_layers
from snell.levels.limits import Limits, flows_of
from snell.levels.rules import PAYOFF, Rules
from snell.models.drivers import Linear
from snell.models.market import Market
from snell.models.paths import Paths
from snell.spec import limits
from snell.spec.today.months import Month
from snell.spec.today.periods import Span
from snell.spec.trade import swing as spec


class Swing(Contract):
    terms: spec.Swing

    def __init__(self, terms: spec.Swing, market: Market) -> None:
        super().__init__(terms, market)
        self.volume = terms.full_volume
        if formula := terms.formula:
            for name, months in terms.strikes.months.items():
                self.use_average(_by_months(terms, months, market.unit), name or None)
            slopes = list(formula.named_slopes.values())
            self.pay_against_formula(
                terms.sign * terms.multiplier, formula.constant, slopes, formula.floor, formula.cap
            )
        else:
            if terms.floating:
                average = self.use_window(terms.weights_by_age())
                self.remembered = (average.row,) if terms.reset_every > 1 else ()
            self.pay_against_strike(self.spot)
        spans = terms.deliveries.spans if terms.quantities else []
        self._ending: dict[int, list[Span]] = {}  # by the date of their last delivery
        for span in spans:
            self._ending.setdefault(span.steps[-1], []).append(span)
        self._means: dict[int, MeanStrike] = {}  # by depth
        for depth in terms.depths_with_floating_mean:
            own = [span for span in spans if span.depth == depth and terms.deliveries.reads_strike(span)]
            self._means[depth] = MeanStrike(terms, own, market.unit, self.rows.declare(), self._strike_sums)
        self.mean_strike_rows = tuple(mean.row for mean in self._means.values())
        self.remembered += self.mean_strike_rows

    @cached_property
    def rules(self) -> Rules | GridRules:
        if has_layers(self.terms):
            return rules_of(self.terms)
        own = Limits(self.terms.deliveries, self.volume)
        return PeriodRules(own, grid_levels(own, self.market.factor_count), self.terms.must_exercise)

    @cached_property
    def constant_changes(self) -> Doubles:
        terms, changes = self.terms, np.zeros(self.terms.schedule.last_step + 1)
        if terms.fixed_strike is not None:
            changes[list(terms.exercise_steps)] = terms.sign * (terms.fixed_strike - terms.strikes.coming)
        return changes / self.market.unit

    @property
    def other_cash_flows(self) -> list[Linear]:
        """Two for each depth of period, which `cash_flows_on` fills in."""
        return [Linear(0.0, np.zeros(0))] * (2 * limits.PERIOD_DEPTH + 2)

    def cash_flows_on(self, date: int, market: Market) -> CashFlows:
        constants, loads, discount = super().cash_flows_on(date, market)
        constants, loads, terms = constants.copy(), loads.copy(), self.terms
        constants[PAYOFF] += self.constant_changes[date]
        for span in self._ending.get(date, ()):
            # A period may end some days after its last delivery.
            paid = terms.schedule.years_to(terms.paid_on([span.end]), "") if span.end else None
            (money, strike), later = flows_of(span), market.discount_to(np.array(paid))[0] / discount if paid else 1.0
            constants[money] = later / market.unit
            if terms.deliveries.reads_strike(span) and terms.floating:
                loads[strike, self._means[span.depth].row] = later
            elif terms.deliveries.reads_strike(span):
                constants[strike] = later * terms.strikes.fixed_mean(span) / market.unit
        return CashFlows(constants, loads, discount)

    def observe(self, date: int, paths: Paths, drivers: Doubles) -> None:
        super().observe(date, paths, drivers)
        if self._means:
            strike = self._strike([drivers[average.row] for average in self.averages.values()])
            for mean in self._means.values():
                mean.fill(date, paths, strike, drivers)

    def mean_strike(self, span: Span, paths: Paths) -> float:
        """On the first of these paths, for a span whose mean strike sets a payment. It is in the request's money."""
        if not self.terms.floating:
            return self.terms.strikes.fixed_mean(span)
        sums, past = self._strike_sums(paths)[:, 0], self.terms.strikes.past_in(span)
        coming = self.market.unit * (sums[span.steps[-1]] - sums[span.steps[0] - 1])
        return float((sum(past) + coming) / (len(past) + len(span.steps)))

    def _strike(self, averages: list[Doubles]) -> Doubles:
        return np.asarray(self.formula.price(averages) if self.formula else averages[0])

    def _strike_sums(self, paths: Paths) -> Doubles:
        """The floating strikes of all deliveries up to each date, summed, [dates + 1, paths]."""
        dates, steps = self.terms.schedule.last_step + 1, list(self.terms.exercise_steps)
        strikes = np.zeros((dates, paths.count))
        strikes[steps] = self._strike([each.realised(paths, steps) for each in self.averages.values()])
        return np.cumsum(strikes, axis=0)

    def share_moved(self, average: Average) -> float:
        """A formula's strike is fixed before the day of delivery, so that day's move does not change it."""
        return 0.0 if self.formula else super().share_moved(average)

    def refresh_dates(self) -> Integers:
        dates = super().refresh_dates()
        dates -= np.maximum(dates - self.terms.reset_step, 0) % self.terms.reset_every
        return dates


def _by_months(terms: spec.Swing, months: dict[int, Month], unit: float) -> Weighting:
    """The weighting of a formula's monthly averages. A date that allows no exercise takes the next one's strike."""
    assert terms.formula
    days, exercisable = terms.schedule.step_dates() or [], np.array(terms.exercise_steps)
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
