"""The cash that has left a trade's price since an earlier day: deliveries, penalties, and a payoff at expiry.

The earlier day's contract is run along one path, on which the days since have their real prices. So strikes, averages
and days of payment are read exactly as they are in a price.
"""

import datetime as dt
import math
from collections.abc import Iterator, Mapping

import numpy as np

from snell.arrays import Doubles
from snell.contracts.swing import Swing
from snell.engine.bounds import Mean
from snell.engine.problem import Problem
from snell.engine.state import State
from snell.grids.stores.costs import Costs
from snell.levels.rules import PAYOFF
from snell.models.drivers import NO_NODES
from snell.spec.changes.flows import Flow, flows_since, steps_since
from snell.spec.dates.dated import DatedSchedule
from snell.spec.today.periods import Span
from snell.spec.trade import storage, swing
from snell.spec.trade.terms import Terms

Prices = Mapping[str, Mapping[dt.date, Mean]]  # by asset and by day. One that had to be guessed has an error


class Cash:
    def __init__(self, then: Problem, now: Terms, prices: Prices) -> None:
        """`then` is the earlier day's problem, and `now` today's terms."""
        self._problem, self._then, self._now = Problem.of(then.contract, as_published=True), then.contract.terms, now
        self._market, self._path = then.market, self._problem.simulator.forward_path()
        self._days, self._price_errors = self._then.schedule.step_dates() or [], dict[int, float]()
        for asset, name in enumerate(self._market.names):
            for date, day in enumerate(self._days):
                if (price := prices[name].get(day)) and (date or len(self._days) == 1):
                    self._set_price(asset, date, price)
        self.is_guessed = False

    def total(self) -> Mean:
        """The errors are added and not combined, since they are bounds on what is not known."""
        items = list(self._of_volumes() if self._then.has_volumes else self._at_expiry())
        self.is_guessed |= any(item.error for item in items)
        return Mean(math.fsum(item.value for item in items), math.fsum(item.error for item in items))

    def _set_price(self, asset: int, date: int, price: Mean) -> None:
        market, factors = self._market, self._market.asset_rows[asset].factors
        self._path.prices[asset][date] = price.value / market.unit
        if factors.stop > factors.start:  # a derived index has no factor
            self._path.states[factors.start, market.timeline.step_of[date]] = price.value / market.unit
        self._price_errors[date] = max(self._price_errors.get(date, 0.0), price.error)

    def _worth_today(self, falls_due: dt.date) -> float:
        """What 1 that fell due on this day is worth today: 1, unless it is still to be paid."""
        schedule, today = self._then.schedule, self._now.schedule
        assert isinstance(today, DatedSchedule)
        [paid] = self._then.paid_on([falls_due])
        discounts = self._market.discount_to(np.array(schedule.years_to([paid, min(paid, today.valuation_date)], "")))
        return float(discounts[0] / discounts[1])

    def _payoff(self, date: int) -> float:
        """Of one unit on this date, in money of the day on which it is paid."""
        step = int(self._market.timeline.step_of[date])
        view = self._problem.view(step, self._path, State(self._problem.contract), NO_NODES)
        return float(view.rewards[PAYOFF, 0] * self._market.unit / self._market.discount[step])

    def _at_expiry(self) -> Iterator[Mean]:
        if self._now.is_paid:  # until then, the payoff is in the price
            payoff, volume = self._payoff(len(self._days) - 1), self._problem.contract.volume
            payoff += self._problem.contract.rules.certain_money
            error = max(self._price_errors.values(), default=0.0)
            is_paid = payoff > -2 * error or self._then.must_exercise
            yield Mean(volume * (payoff if self._then.must_exercise else max(payoff, 0.0)), volume * error * is_paid)

    def _of_volumes(self) -> Iterator[Mean]:
        volumes: dict[int, float] = {}
        for flow in filter(lambda each: each.steps, flows_since(self._then, self._now)):
            payoffs = np.array([self._payoff(step) for step in flow.steps])
            worth = np.array([self._worth_today(self._days[step]) for step in flow.steps])
            taken, doubt = self._spread(flow, payoffs)
            volumes |= zip(flow.steps, taken, strict=True)
            per_day = taken * payoffs
            if isinstance(self._then, storage.Storage):
                per_day = (Costs.of(self._then).cash(taken) * np.column_stack([payoffs, np.ones(len(taken))])).sum(1)
            errors = [self._price_errors.get(step, 0.0) for step in flow.steps]
            yield Mean(float(per_day @ worth), doubt + float(np.abs(taken) @ errors))
        if isinstance(now := self._now, storage.Storage) and now.has_ended and now.is_sold and now.inventory:
            last = len(self._days) - 1
            value = self._payoff(last) * self._worth_today(self._days[last])
            yield Mean(now.inventory * value, now.inventory * self._price_errors.get(last, 0.0))
        if isinstance(self._then, swing.Swing) and self._then.quantities:
            yield from self._of_periods(self._then, volumes)

    def _spread(self, flow: Flow, payoffs: Doubles) -> tuple[Doubles, float]:
        """The volume of each day, and the doubt about the cash that comes from not knowing them."""
        room = flow.most - flow.least
        if flow.total is None:
            self.is_guessed |= bool(room.any())
            return flow.least + room * (payoffs > 0), 0.0
        above = flow.total - flow.least.sum()
        volumes = flow.least + above * (room / room.sum() if room.any() else 1 / len(room))
        return volumes, float(np.ptp(payoffs) / 2 * max(min(above, room.sum() - above), 0.0))

    def _of_periods(self, then: swing.Swing, volumes: Mapping[int, float]) -> Iterator[Mean]:
        """What each period that has ended since owed, or got back from the make-up bank."""
        contract, now, last = self._problem.contract, self._now, max(steps_since(then, self._now), default=0)
        assert isinstance(contract, Swing) and isinstance(now, swing.Swing) and then.quantities and now.quantities
        # The penalty on the total stays in the price until it is paid.
        ended = [span for span in then.deliveries.spans if span.steps[-1] <= last and (span.depth or now.is_paid)]
        last_outermost = next((span for span in reversed(ended) if span.depth == 1), None)

        def rise_of(bank: str, span: Span) -> float:
            old, new = getattr(then.quantities, bank), getattr(now.quantities, bank)
            return float(new.balance - old.balance) if old and span is last_outermost else 0.0

        for span in ended:
            taken = span.taken + sum(volumes.get(step, 0.0) for step in span.steps)
            short = max(span.terms.min - taken - max(-rise_of("carry_forward", span), 0.0), 0.0)
            strike = contract.mean_strike(span, self._path) if then.deliveries.reads_strike(span) else 0.0
            owed = short * ((span.terms.shortfall_penalty or 0.0) + (span.terms.shortfall_share or 0.0) * strike)
            if make_up := then.quantities.make_up:
                owed += make_up.paid_share * strike * rise_of("make_up", span)
            yield Mean(-owed * self._worth_today(span.end or self._days[-1]), 0.0)
