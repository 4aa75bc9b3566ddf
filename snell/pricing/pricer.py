"""From a validated request to its result."""

from collections.abc import Callable
from typing import Any

from snell.engine.bounds import Mean
from snell.methods.published.laguerre.p_opt import OptimumCache
from snell.pricing.ended import Ended
from snell.pricing.notices import has_heavy_tails, notices
from snell.pricing.report import Report
from snell.pricing.used import used_by
from snell.risk.buckets import count_pillars, estimate_buckets
from snell.risk.continuous import continuous_limit
from snell.risk.decision import decide
from snell.risk.greeks import estimate_greeks
from snell.risk.intrinsic import intrinsic_value
from snell.risk.priced import Priced
from snell.risk.scenarios import reprice
from snell.risk.solving import Solver
from snell.runtime.clock import TimeBudget
from snell.runtime.threads import start_runtime
from snell.spec.refine import FACTORS
from snell.spec.request import Request
from snell.spec.result import Notice, Result
from snell.spec.swing import Swing


class _Budgets:
    """Shares the progress bar among the parts of a job, by their rough cost in prices."""

    def __init__(self, request: Request) -> None:
        self._seconds = request.method.max_seconds
        self._left = 1 + 4 * bool(request.solve) + 3 * bool(request.greeks or request.buckets) + bool(request.buckets)
        self._left += (
            len(request.scenarios or ()) + 3 * bool(request.decision) + sum(FACTORS) * request.method.continuous
        )

    def take(self, cost: int) -> TimeBudget:
        share, self._left = cost / max(self._left, cost, 1), self._left - cost
        return TimeBudget(self._seconds, share)


def price_request(
    request: Request,
    *,
    threads: int | None = None,
    progress: Callable[[float], object] | None = None,
    cache: OptimumCache | None = None,
) -> Result:
    """The price is planned alone, so what is asked for beside it never changes its digits."""
    if request.contract.has_ended:
        return Ended(request).result()
    budgets, solution, warnings = _Budgets(request), None, list[Notice]()
    with start_runtime(threads, progress) as runtime:
        if request.solve:
            priced, solution, warnings = Solver(request, runtime, cache, budgets.take(5)).solve()
        else:
            priced = Priced.of(request, runtime, cache, budgets.take(1))
        beside = _beside_the_price(priced, budgets, warnings)
    if progress:
        progress(1.0)
    report, answer, ran_out = Report(priced), priced.answer, runtime.clock.ran_out
    price = report.estimate(answer.bracket.widened(answer.price))
    return Result(
        price=price.value,
        std_error=price.std_error,
        lower=report.estimate(answer.bracket.widened(answer.bracket.lower)),
        upper=report.estimate(answer.bracket.widened(answer.bracket.upper)),
        interval=report.interval(answer.bracket),
        converged=answer.narrow and not ran_out and not has_heavy_tails(priced.problem),
        warnings=[*notices(priced.request, priced.problem, answer, ran_out), *warnings],
        exercise=report.exercise(beside.pop("boundary", None)),
        run=report.run(),
        label=request.label,
        solution=solution,
        calibration=priced.problem.market.assets[0].calibration,
        used=used_by(priced.request, priced.problem),
        **beside,
    )


def _beside_the_price(priced: Priced, budgets: _Budgets, warnings: list[Notice]) -> dict[str, Any]:
    request, report, fields = priced.request, Report(priced), dict[str, Any]()
    best = priced.by_auto(budgets.take(0)) if request.greeks or request.buckets or request.decision else priced
    if request.greeks or request.buckets:
        settled = best.problem.exercisable_today
        names = [
            *request.wanted_greeks,
            *(name for name in request.bucketed if settled or count_pillars(best, name) == 1),
        ]
        greeks = estimate_greeks(best, list(dict.fromkeys(names)), budgets.take(3))
        warnings += greeks.warnings
        if request.greeks:
            fields["greeks"] = {name: report.estimate(greeks.values[name]) for name in request.wanted_greeks}
        if request.buckets:
            buckets = estimate_buckets(best, greeks.policy, greeks.values, greeks.exercised, budgets.take(1))
            fields["buckets"] = {name: list(map(report.bucket, pillars)) for name, pillars in buckets.items()}
    if isinstance(request.contract, Swing):
        intrinsic = intrinsic_value(priced.problem)
        fields["intrinsic"] = report.estimate(Mean(intrinsic, 0.0)).value
        fields["extrinsic"] = report.estimate(Mean(priced.answer.price.value - intrinsic, 0.0)).value
    if request.decision:
        fields["decision"], fields["boundary"], more = decide(best, budgets.take(3))
        warnings += more
    if request.scenarios:
        fields["scenarios"] = [
            report.scenario(each.label, reprice(priced, each.bump, budgets.take(1))) for each in request.scenarios
        ]
    if request.method.continuous:
        costs = iter(FACTORS)
        limit = continuous_limit(priced, lambda: budgets.take(next(costs)))
        fields["continuous"] = limit and report.estimate(limit)
    return fields
