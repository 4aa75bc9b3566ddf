"""The value of one input that gives a price. Quick prices on fixed shocks find it, and full ones correct it."""

import copy
import math
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

from snell.errors import InvalidRequestError, invalid
from snell.intake.parsing import parse_request
from snell.methods.planning.repeating import Repeater
from snell.methods.published.laguerre.p_opt import OptimumCache
from snell.methods.registry import set_up
from snell.risk.priced import Priced
from snell.risk.search import Search
from snell.runtime.clock import OutOfTimeError, TimeBudget
from snell.runtime.threads import Runtime
from snell.spec.answers.result import STANDARD_ERRORS, Notice, Solution
from snell.spec.requests.request import Request
from snell.spec.requests.risk import real_inputs

_QUICK = {"training_paths": 256, "pricing_paths": 256}
_QUICK_TOLERANCE = 0.01  # the quick prices' paths are fixed, so this only sets the length of a model's steps
_MOST_CORRECTIONS = 6
_NEAR = 0.15  # of half the interval: a miss this small adds little to the error
_SLOPE_MARGIN = 1.05  # widens the solution's range, since the slope that gives it is an estimate
_IMPRECISE = 0.1  # a solution gets a warning if its range is wider than this share of it


class Solved(NamedTuple):
    priced: Priced
    solution: Solution | None  # None if time ran out, and then the price is a rough one at the first guess
    warnings: list[Notice]


class Solver:
    """Prices that are compared share their steps and their shocks. Otherwise their noise would swamp the slope."""

    def __init__(self, request: Request, runtime: Runtime, cache: OptimumCache | None, budget: TimeBudget) -> None:
        assert request.solve is not None
        self._pointer, self._target = request.solve.input, request.solve.price
        self._data = {name: value for name, value in request.to_json().items() if name != "solve"}
        self._runtime, self._cache, self._budget = runtime, cache, budget
        method = request.method
        self._quick_method = {
            "seed": method.seed,
            "max_seconds": method.max_seconds,
            "tolerance": max(method.tolerance, _QUICK_TOLERANCE),
            **_QUICK,
        }
        self._can_be_zero = request.contract.must_exercise
        if not self._can_be_zero and self._target <= 0:
            detail = "An option is worth more than nothing wherever it can pay; ask for a positive price"
            raise invalid("/solve/price", detail)
        self._guess = dict(real_inputs(self._data))[self._pointer]
        self._at_guess = Priced.of(self._request_at(self._guess, quick=True), runtime, cache, self._budget_share(0.08))
        self._search = Search(self._quick_price, self._is_valid, self._guess, self._target)
        self._tried: dict[float, Priced] = {}
        self._slope = 0.0

    def solve(self) -> Solved:
        if not self._runtime.clock.ran_out:
            with suppress(OutOfTimeError), self._runtime.clock.all_or_nothing(self._budget.seconds):
                self._find_and_correct()
        if not self._tried:
            message = "The time ran out before a solution was found, so the price is a rough one at the first guess."
            missing = Notice(code="solution_missing", message=message)
            return Solved(replace(self._at_guess, request=self._request_at(self._guess)), None, [missing])
        value, priced = min(self._tried.items(), key=lambda each: abs(_interval(each[1])[1] - self._target))
        low, _, high = _interval(priced)
        ends = [value + _SLOPE_MARGIN * (self._target - end) / self._slope for end in (low, high)]
        ends = [self._search.nearest_valid(value, end) for end in ends]
        solution = Solution(value=value, low=min(value, *ends), high=max(value, *ends))
        room, warnings = (high - low) / 4 + self._rounding(value), []
        is_wide = solution.high - solution.low > _IMPRECISE * max(map(self._search.size_at, (value, self._guess)))
        if is_wide or not low - room <= self._target <= high + room:
            message = (
                f"Near the solution the price hardly depends on {self._pointer}, beside the price's own error. "
                "So the solution and its range are rough."
            )
            warnings.append(Notice(code="solution_imprecise", message=message))
        return Solved(priced, solution, warnings)

    def _find_and_correct(self) -> None:
        """Finds the solution on quick prices, and then corrects it by secant steps on full ones."""
        value = self._search.root()
        if value is None or not (slope := self._search.slope_at(value)):
            raise self._no_solution(value)
        self._slope, last = slope, None
        # A price near zero could never meet a relative tolerance, so the tolerance is then relative to the change
        # in price that a 5 % move of the input makes.
        least_size = 0.05 * abs(slope * value) if self._can_be_zero else 0.0
        for _ in range(_MOST_CORRECTIONS):
            request = self._request_at(value)
            repeated = last and self._repeated(request, last[1], least_size)
            priced = repeated or Priced.of(request, self._runtime, self._cache, self._budget_share(0.4), least_size)
            low, price, high = _interval(priced)
            if last and repeated and (secant := (price - _interval(last[1])[1]) / (value - last[0])) / slope > 0:
                self._slope = secant
            self._tried[value], last = priced, (value, priced)
            if abs(price - self._target) <= _NEAR * min(price - low, high - price) + self._rounding(value):
                break
            value = self._search.nearest_valid(value, value + (self._target - price) / self._slope)
            if value in self._tried:
                break

    def _repeated(self, request: Request, like: Priced, least_size: float) -> Priced | None:
        """Prices the request on the steps, fit and paths of `like`. None if those no longer meet the tolerance."""
        setup = set_up(request, self._cache, fineness := like.setup.stepping.fineness)
        if setup.problem.market.steps != like.problem.market.steps:
            return None
        repeater = Repeater(setup, request, self._runtime, self._budget_share(0.4), least_size / setup.problem.money)
        answer = repeater.repeat(like.answer)
        if like.answer.narrow and not answer.narrow:
            return None
        return Priced(request, setup, answer, self._runtime, self._cache, fineness)

    def _rounding(self, value: float) -> float:
        """How far rounding alone can leave an exact price from the target."""
        return 1e-9 * max(abs(self._target), abs(self._slope * value))

    def _no_solution(self, flat_at: float | None) -> InvalidRequestError:
        prices, target = self._search.prices, f"{self._target:.8g}"
        if flat_at is not None:
            self._search.look_far()
        span = f"From {min(prices):.6g} to {max(prices):.6g}"
        if self._search.is_flat:
            detail = (
                f"The price does not depend on this input. {span} it stays at {next(iter(prices.values())).value:.6g}"
            )
            return invalid("/solve/for", f"{detail}; solve for another")
        if flat_at is not None:
            detail = (
                f"The price is {target} over a whole range around {flat_at:.6g}, where it does not depend on this input"
            )
            return invalid("/solve/price", f"{detail}; ask for another price")
        least, most = (extreme(each.value for each in prices.values()) for extreme in (min, max))
        detail = f"No value of {self._pointer} gives a price of {target}. {span}, "
        detail += f"prices run from about {least:.6g} to {most:.6g}"
        return invalid("/solve/price", f"{detail}; ask for one in that range")

    def _request_at(self, value: float, quick: bool = False) -> Request:
        data, (*parents, key) = copy.deepcopy(self._data), self._pointer.split("/")[1:]
        holder: Any = reduce(lambda inner, name: inner[int(name) if isinstance(inner, list) else name], parents, data)
        holder[int(key) if isinstance(holder, list) else key] = value
        return parse_request(
            {"contract": data["contract"], "model": data["model"], "method": self._quick_method} if quick else data
        )

    def _is_valid(self, value: float) -> bool:
        with suppress(InvalidRequestError):
            return math.isfinite(value) and bool(self._request_at(value))
        return False

    def _budget_share(self, share: float) -> TimeBudget:
        return self._budget._replace(progress=share * self._budget.progress)

    def _quick_price(self, value: float) -> tuple[float, float]:
        priced, fineness = self._at_guess, self._at_guess.setup.stepping.fineness
        if value != self._guess:
            request = self._request_at(value, quick=True)
            priced = Priced.of(request, self._runtime, self._cache, self._budget_share(0.08), fineness=fineness)
        low, price, high = _interval(priced)
        return price, (high - low) / 4


def _interval(priced: Priced) -> tuple[float, float, float]:
    """The interval's low end, the price, and the interval's high end, in the request's money."""
    bracket, money = priced.answer.bracket, priced.problem.money
    lower, upper = bracket.widened(bracket.lower), bracket.widened(bracket.upper)
    low, high = lower.value - STANDARD_ERRORS * lower.error, upper.value + STANDARD_ERRORS * upper.error
    return money * low, money * priced.answer.price.value, money * high
