"""A request with its price, from which everything beside the price starts."""

from dataclasses import dataclass
from typing import Self

from snell.engine.blocks import PathSet, Purpose
from snell.engine.policy import Scheme
from snell.engine.problem import Problem
from snell.methods.planning.answer import Answer
from snell.methods.planning.draws import draw_for
from snell.methods.planning.planner import Planner
from snell.methods.planning.setup import Setup
from snell.methods.planning.stepping import resolver_of
from snell.methods.published.laguerre.p_opt import OptimumCache
from snell.methods.registry import set_up
from snell.models.market import Market
from snell.runtime.clock import TimeBudget
from snell.runtime.threads import Runtime
from snell.spec.changes.bumps import ELAPSED, Bump, bumped
from snell.spec.requests.method import Method
from snell.spec.requests.request import Request


@dataclass(frozen=True)
class Priced:
    request: Request
    setup: Setup
    answer: Answer
    runtime: Runtime
    cache: OptimumCache | None
    fineness: float | None = None  # of its steps, if they were cut like those of another request

    @classmethod
    def of(
        cls,
        request: Request,
        runtime: Runtime,
        cache: OptimumCache | None,
        budget: TimeBudget,
        least_size: float = 0.0,
        fineness: float | None = None,
    ) -> Self:
        """Prices the request. The tolerance is relative to the price, or to `least_size` in money if that is more."""
        setup = set_up(request, cache, fineness)
        planner = Planner(setup, request, runtime, budget, least_size / setup.problem.money)
        return cls(request, setup, planner.solve(), runtime, cache, fineness)

    @property
    def problem(self) -> Problem:
        return self.setup.problem

    def by_auto(self, budget: TimeBudget) -> "Priced":
        """The same request priced by `auto`, whatever engine it names.

        Greeks and triggers are off in proportion to the policy's error, so they always come from the best method.
        """
        given = self.request.method
        if given.engine == "auto" and given.dual == "one_step":
            return self
        method = Method(tolerance=max(given.tolerance, 0.005), max_seconds=given.max_seconds, seed=given.seed)
        if given.pricing_paths:  # the caller has fixed the effort
            paths = min(given.pricing_paths, 2_048)
            method = method.model_copy(update={"training_paths": paths, "pricing_paths": paths})
        own = Priced.of(self.request.model_copy(update={"method": method}), self.runtime, None, budget)
        method = method.model_copy(update={"tolerance": given.tolerance, "pricing_paths": given.pricing_paths})
        return Priced(own.request.model_copy(update={"method": method}), own.setup, own.answer, self.runtime, None)

    def market_after(self, bump: Bump) -> Market:
        """The bumped market. It keeps the steps and the unit of money, so that the same shocks and fits serve it."""
        market = self.problem.market
        self.runtime.clock.check()  # this can be slow: a local volatility is calibrated again for each bump
        return resolver_of(self.request_after(bump)).market(market.timeline.advanced(bump.size(ELAPSED)), market.unit)

    def request_after(self, bump: Bump) -> Request:
        return self.request.model_copy(update={"model": bumped(self.request.model, bump)})

    def problem_after(self, bump: Bump) -> Problem:
        return self.problem.in_market(self.market_after(bump)) if bump.sizes else self.problem

    def draw(self, scheme: Scheme, purpose: Purpose, attempt: int, paths: int) -> PathSet:
        return draw_for(self.setup, scheme, self.request.method, purpose, attempt, paths)
