"""Explains today's price against an earlier day's, by changing one thing at a time and pricing after each.

The order is time, fixings, spot, volatility, rates and the rest. Every price is on today's shocks, so much of the noise
cancels in each part. The parts add up exactly.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

from pydantic import TypeAdapter, ValidationError

from snell.engine.bounds import Mean
from snell.methods.published.laguerre.p_opt import OptimumCache
from snell.pricing.ended import Ended
from snell.pricing.notices import input_warnings
from snell.risk.explain.cash import Cash
from snell.risk.explain.days_between import DaysBetween
from snell.risk.priced import Priced
from snell.risk.scenarios import Repriced, change_between, error_alone, in_any_market
from snell.runtime.clock import TimeBudget
from snell.runtime.threads import Runtime
from snell.spec.answers.estimate import Estimate
from snell.spec.answers.explanation import Explanation, Parts
from snell.spec.answers.result import Notice, tidy
from snell.spec.changes import markets_between
from snell.spec.changes.earlier import are_same
from snell.spec.changes.flows import flows_since, steps_since
from snell.spec.dates.dated import DatedSchedule
from snell.spec.requests.request import Request, check_moved_model
from snell.spec.schema.fields import FieldError
from snell.spec.trade.contracts import Contract
from snell.spec.trade.terms import WindowTerms

EXPLAIN_COST = 5  # in prices. Usually some of the six parts have nothing to explain
_NOTHING = Mean(0.0, 0.0)
_CONTRACT: TypeAdapter[Contract] = TypeAdapter(Contract)


class _Stage(NamedTuple):
    request: Request
    value: Repriced | float  # a trade that has ended has an exact price

    @property
    def price(self) -> float:
        return self.value.price if isinstance(self.value, Repriced) else self.value

    @property
    def error(self) -> float:
        return error_alone(self.value.priced) if isinstance(self.value, Repriced) else 0.0


class Explainer:
    def __init__(
        self,
        request: Request,
        priced: Priced | None,
        runtime: Runtime,
        cache: OptimumCache | None,
        take_budget: Callable[[int], TimeBudget],
    ) -> None:
        """`priced` is today's price, unless the trade has ended."""
        assert request.previous
        self._request, self._previous, self._then = request, request.previous, request.as_it_was
        self._priced, self._runtime, self._cache, self._take_budget = priced, runtime, cache, take_budget
        self.warnings: list[Notice] = []

    def explain(self) -> Explanation:
        today = _Stage(self._request, Repriced(self._priced)) if self._priced else self._stage(self._request)
        earlier = self._stage(self._then, today)
        expected_cash, cash, expected_terms = self._days_between(earlier)
        parts, last, pending, skipped = {}, earlier, _NOTHING, list[str]()
        more_cash = {"time": expected_cash, "fixings": Mean(tidy(cash.value) - tidy(expected_cash.value), cash.error)}
        for name, request in self._requests(expected_terms):
            pending = _plus(pending, more_cash.get(name, _NOTHING))
            if request is None:
                parts[name], skipped = _estimate(_NOTHING), [*skipped, f"`{name}`"]
                continue
            stage = self._stage(request, last, today)
            parts[name], last, pending = _estimate(_plus(_change(last, stage), pending)), stage, _NOTHING
        if skipped:
            message = f"No valid market or trade lies between the two days' for {' and '.join(skipped)}."
            self._warn("parts_merged", f"{message} That part shows as 0, and its effect is in the next one.")
        self.warnings += self._doubts(earlier)
        return Explanation(
            previous_date=self._previous.valuation_date,
            previous_price=_estimate(Mean(earlier.price, earlier.error)),
            change=_estimate(_change(earlier, today)),
            cash=_estimate(cash),
            parts=Parts(**parts),
        )

    def _requests(self, expected_terms: Contract | None) -> Iterator[tuple[str, Request | None]]:
        """Each part, with the request once its change is made, or None if that would not be valid."""
        now, terms = self._request, self._request.contract
        model = markets_between.carried_forward(self._then.model, self._then.contract.schedule, terms.schedule)
        as_expected = {"contract": expected_terms, "model": model}
        yield "time", _if_valid(now.model_copy(update=as_expected)) if expected_terms else None
        yield "fixings", _if_valid(now.model_copy(update={"model": model}))
        for name, change in (
            ("spot", markets_between.with_prices_of),
            ("volatility", markets_between.with_volatilities_of),
            ("rates", markets_between.with_rate_of),
        ):
            yield name, _if_valid(now.model_copy(update={"model": (model := change(model, now.model))}))
        yield "other", now

    def _stage(self, request: Request, *known: _Stage) -> _Stage:
        for stage in reversed(known):
            is_same_trade = are_same(stage.request.contract, request.contract)
            if is_same_trade and markets_between.are_alike(stage.request.model, request.model):
                return stage
        if request.contract.has_ended:
            return _Stage(request, Ended(request).price)
        if self._priced:
            return _Stage(request, in_any_market(self._priced, request, self._take_budget(1)))
        return _Stage(request, Repriced(Priced.of(request, self._runtime, self._cache, self._take_budget(1))))

    def _days_between(self, earlier: _Stage) -> tuple[Mean, Mean, Contract | None]:
        """The cash that the earlier market expected, the real cash, and today's terms with the expected fixings."""
        then, now, given = self._then, self._request, self._previous.cash
        expected = cash = _NOTHING
        terms: Contract | None = now.contract
        if then.contract.has_ended and now.contract.is_paid:
            expected = cash = Mean(Ended(then).amount_due, 0.0)
        elif isinstance(earlier.value, Repriced) and isinstance(now.contract.schedule, DatedSchedule):
            problem = earlier.value.priced.problem
            days, terms = DaysBetween(then, problem.market, now), None
            with suppress(ValidationError):
                terms = _CONTRACT.validate_python(days.terms_as_expected())
            expected, real = (
                Cash(problem, now.contract, days.expected()).total(),
                Cash(problem, now.contract, days.real()),
            )
            cash = real.total()
            if real.is_guessed and given is None:
                message = "The volume or the price of some days since then is not known, so `cash` is an estimate."
                self._warn("cash_estimated", f"{message} A request may give the real one as `previous.cash`.")
        return expected._replace(error=0.0), cash if given is None else Mean(given, 0.0), terms

    def _doubts(self, earlier: _Stage) -> Iterator[Notice]:
        then, now, previous = self._then.contract, self._request.contract, self._previous
        if isinstance(earlier.value, Repriced):
            said_today = {notice.code for notice in input_warnings(self._priced)} if self._priced else ()
            for notice in input_warnings(earlier.value.priced):
                if notice.code not in said_today:
                    yield Notice(code=notice.code, message=f"On the previous day: {notice.message}")
        flows = flows_since(then, now)
        states = previous.taken, previous.periods_taken, previous.exercises_made, previous.inventory
        if any(flow.steps and flow.total == 0 for flow in flows) and all(each is None for each in states):
            name = "inventory" if now.type == "storage" else "taken"
            message = f"`previous` has no `{name}`, so no gas is taken to have flowed since then. If some did, give it."
            yield Notice(code="nothing_taken_assumed", message=message)
        for flow in (each for each in flows if not each.is_possible):
            message = f"By `previous`, {flow.total:.12g} has flowed since then. The {len(flow.steps)} delivery days"
            message += f" allow {flow.least.sum():.12g} to {flow.most.sum():.12g}, so check both days' figures."
            yield Notice(code="taken_out_of_range", message=message)
        if isinstance(now, WindowTerms) and isinstance(then, WindowTerms) and previous.past_fixings is None:
            is_full = now.window and not now.has_ended and now.known_fixings and now.earliest_step <= 1
            if (
                is_full
                and not then.schedule.first_day
                and steps_since(then, now)
                and then.earliest_step > now.earliest_step
            ):
                message = "`past_fixings` does not reach back far enough to fill the previous day's window, so it is"
                message += " taken not to have been full. Give `start_date`, more fixings, or `previous.past_fixings`."
                yield Notice(code="history_start_assumed", message=message)

    def _warn(self, code: str, message: str) -> None:
        self.warnings.append(Notice(code=code, message=message))


def _if_valid(request: Request) -> Request | None:
    with suppress(ValidationError, FieldError):
        check_moved_model(request.model, request.contract.schedule)
        return request
    return None


def _change(before: _Stage, after: _Stage) -> Mean:
    if isinstance(before.value, Repriced) and isinstance(after.value, Repriced):
        return change_between(before.value, after.value)
    return Mean(after.price - before.price, math.hypot(before.error, after.error))


def _plus(one: Mean, other: Mean) -> Mean:
    return Mean(one.value + other.value, math.hypot(one.error, other.error))


def _estimate(mean: Mean) -> Estimate:
    return Estimate(value=tidy(mean.value), std_error=tidy(mean.error))
