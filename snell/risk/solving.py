"""The value of one input that gives a price. Quick prices on fixed shocks find it, and full ones correct it."""

import copy
import math
from contextlib import suppress
from functools import reduce
from typing import Any, NamedTuple

from snell.errors import InvalidRequestError, invalid
from snell.methods.published.laguerre.p_opt import OptimumCache
from snell.risk.priced import Priced
from snell.risk.search import Search
from snell.runtime.clock import TimeBudget
from snell.runtime.threads import Runtime
from snell.spec.request import Request, parse_request
from snell.spec.result import STANDARD_ERRORS, Notice, Solution
from snell.spec.risk import real_inputs

_QUICK = {"training_paths": 256, "pricing_paths": 256}
_MOST_CORRECTIONS = 6
_SLOPE_MARGIN = 1.05


class Solved(NamedTuple):
    priced: Priced
    solution: Solution
    warnings: list[Notice]


class Solver:
    def __init__(self, request: Request, runtime: Runtime, cache: OptimumCache | None, budget: TimeBudget) -> None:
        assert request.solve is not None
        self._pointer, self._target = request.solve.input, request.solve.price
        self._data = {name: value for name, value in request.to_json().items() if name != "solve"}
        self._runtime, self._cache, self._budget = runtime, cache, budget
        method = request.method
        self._quick_method = {
            "seed": method.seed,
            "max_seconds": method.max_seconds,
            "tolerance": max(method.tolerance, 0.002),
            **_QUICK,
        }
        self._can_be_zero = request.contract.rights[0] > 0
        guess = dict(real_inputs(self._data))[self._pointer]
        self._search = Search(self._quick_price, self._is_valid, guess, self._target)

    def solve(self) -> Solved:
        search = self._search
        if not self._can_be_zero and self._target <= 0:
            raise invalid(
                "/solve/price", "An option is worth more than nothing wherever it can pay; ask for a positive price"
            )
        value = search.root()
        if value is None or not (slope := search.slope_at(value)):
            raise self._no_solution(value)
        # A price near zero could never meet a relative tolerance, so the solution's own precision stands in.
        least_size = 0.05 * abs(slope * value) * self._can_be_zero
        tried: list[tuple[float, float, Priced]] = []
        for _ in range(_MOST_CORRECTIONS):
            priced = self._price(self._request_at(value), 0.4, least_size)
            low, price, high = _interval(priced)
            tried.append((abs(price - self._target), value, priced))
            near = max(0.5 * min(price - low, high - price), 1e-9 * abs(price))
            if tried[-1][0] <= near or self._runtime.clock.ran_out:
                break
            value = search.nearest_valid(value, value + (self._target - price) / slope)
        _, value, priced = min(tried, key=lambda each: each[0])
        low, _, high = _interval(priced)
        ends = [value + _SLOPE_MARGIN * (self._target - end) / slope for end in (low, high)]
        ends = [search.nearest_valid(value, end) for end in ends]
        solution = Solution(value=value, low=min(value, *ends), high=max(value, *ends))
        warnings = []
        if solution.high - solution.low > 0.1 * search.size_at(value) or not low - near <= self._target <= high + near:
            message = (
                f"Near the solution the price hardly depends on {self._pointer}, beside the price's own error. "
                "So the solution and its range are rough."
            )
            warnings.append(Notice(code="solution_imprecise", message=message))
        return Solved(priced, solution, warnings)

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

    def _price(self, request: Request, share: float, least_size: float = 0.0) -> Priced:
        budget = self._budget._replace(progress=share * self._budget.progress)
        return Priced.of(request, self._runtime, self._cache, budget, least_size)

    def _quick_price(self, value: float) -> tuple[float, float]:
        priced = self._price(self._request_at(value, quick=True), 0.08)
        if self._runtime.clock.ran_out:
            raise invalid(
                "/method/max_seconds", "The time ran out before a solution was near; raise it, or guess closer"
            )
        low, price, high = _interval(priced)
        return price, (high - low) / 4


def _interval(priced: Priced) -> tuple[float, float, float]:
    """Its low end, the price, and its high end."""
    bracket, money = priced.answer.bracket, priced.problem.money
    lower, upper = bracket.widened(bracket.lower), bracket.widened(bracket.upper)
    low, high = lower.value - STANDARD_ERRORS * lower.error, upper.value + STANDARD_ERRORS * upper.error
    return money * low, money * priced.answer.price.value, money * high
