"""From a validated request to its result."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from snell.methods.published.laguerre.p_opt import OptimumCache
from snell.pricing.ended import Ended
from snell.pricing.explaining import Explainer
from snell.pricing.extras import SOLVE_COST, Budgets, Extras
from snell.pricing.notices import has_heavy_tails, notices
from snell.pricing.parts import SplitPricing, count_parts
from snell.pricing.periods import period_results
from snell.pricing.profile import exercise_profile
from snell.pricing.report import Report
from snell.pricing.time_needed import left_out_notice, seconds_needed
from snell.pricing.used import used_by
from snell.risk.intrinsic import intrinsic_plan
from snell.risk.priced import Priced
from snell.risk.solving import Solver
from snell.runtime.clock import OutOfTimeError
from snell.runtime.threads import start_runtime
from snell.spec.answers.result import Notice, Result, Solution
from snell.spec.requests.request import Request


def price_request(
    request: Request,
    *,
    threads: int | None = None,
    progress: Callable[[float], object] | None = None,
    cache: OptimumCache | None = None,
) -> Result:
    result = price_or_split(request, threads=threads, progress=progress, cache=cache, may_split=False)
    assert isinstance(result, Result)
    return result


def price_or_split(
    request: Request,
    *,
    threads: int | None,
    progress: Callable[[float], object] | None,
    cache: OptimumCache | None,
    may_split: bool,
) -> Result | SplitPricing:
    """The request's result or, if its scenarios are worth sharing out, all the rest of it and how to do those.

    The price is found first, so nothing asked for beside it changes a converged price.
    """
    if request.contract.has_ended:
        result = Ended(request).result()
        return _explained(result, request, threads, progress, cache) if request.previous else result
    budgets, solution, warnings = Budgets(request), None, list[Notice]()
    with start_runtime(threads, progress) as runtime:
        if request.solve:
            priced, solution, warnings = Solver(request, runtime, cache, budgets.take(SOLVE_COST)).solve()
        else:
            priced = Priced.of(request, runtime, cache, budgets.take(1))
        spent_on_price, extras = runtime.clock.elapsed, Extras(priced, budgets)
        extras.add_all_but_scenarios()
        parts = count_parts(priced) if may_split and not runtime.clock.ran_out else 0
        if parts < 2:
            extras.add_scenarios()
    is_unsolved = bool(request.solve and not solution)
    needed = partial(seconds_needed, priced, is_unsolved, spent_on_price)
    if parts >= 2:
        return SplitPricing.of(request, priced, _result(priced, solution, warnings, extras), parts, needed())
    if progress:
        progress(1.0)
    if left_out := ["solution", *extras.left_out] if is_unsolved else extras.left_out:
        finished = len(extras.fields.get("finished_scenarios") or ())
        warnings.append(left_out_notice(request, left_out, finished, needed()))
    return _result(priced, solution, warnings, extras)


def _explained(
    result: Result,
    request: Request,
    threads: int | None,
    progress: Callable[[float], object] | None,
    cache: OptimumCache | None,
) -> Result:
    """The result of a trade that has ended, with its change since a day on which it may have been live."""
    with start_runtime(threads, progress) as runtime:
        explainer = Explainer(request, None, runtime, cache, Budgets(request).take)
        try:
            with runtime.clock.all_or_nothing(request.method.max_seconds):
                changes = {"explain": explainer.explain(), "warnings": [*result.warnings, *explainer.warnings]}
        except OutOfTimeError:
            changes = {"warnings": [*result.warnings, left_out_notice(request, ["explain"], 0, 0.0)]}
    return result.model_copy(update=changes)


def _result(priced: Priced, solution: Solution | None, warnings: list[Notice], extras: Extras) -> Result:
    request, report, answer, ran_out = priced.request, Report(priced), priced.answer, priced.runtime.clock.ran_out
    plan = intrinsic_plan(priced.problem) if request.contract.has_volumes else None
    if plan and priced.problem.contract.is_linear:  # then a fixed plan earns its value on the forwards
        answer = answer.at_least(plan.value)
        if explanation := extras.fields.get("explain"):
            extras.fields["explain"] = explanation.shifted(
                report.amount(answer.price.value - priced.answer.price.value)
            )
    if plan and plan.doubt:
        message = "The search for the best fixed plan was cut short. "
        message += f"`intrinsic` may be {report.amount(plan.doubt):.3g} too low."
        warnings.append(Notice(code="intrinsic_imprecise", message=message))
    price = report.estimate(answer.bracket.widened(answer.price))
    return Result(
        price=price.value,
        std_error=price.std_error,
        uncertainty=report.amount(answer.bracket.uncertainty(answer.price)),
        lower=report.estimate(answer.bracket.widened(answer.bracket.lower)),
        upper=report.estimate(answer.bracket.widened(answer.bracket.upper)),
        interval=report.interval(answer.bracket),
        converged=answer.narrow and not ran_out and not has_heavy_tails(priced.problem),
        warnings=[*notices(replace(priced, answer=answer), ran_out), *warnings, *extras.warnings],
        exercise=(exercise := exercise_profile(priced, plan, extras.boundary)),
        periods=period_results(priced, exercise),
        run=report.run(),
        label=request.label,
        solution=solution,
        intrinsic=plan and report.amount(plan.value),
        extrinsic=plan and report.amount(answer.price.value - plan.value),
        calibration=priced.problem.market.assets[0].calibration,
        used=used_by(priced.request, priced.problem),
        **extras.fields,
    )
