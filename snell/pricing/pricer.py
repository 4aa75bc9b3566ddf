"""From a validated request to its result."""

from collections.abc import Callable

import numpy as np

from snell.engine.bounds import Mean
from snell.engine.problem import Problem
from snell.methods.planning.planner import Planner, Solution
from snell.methods.published.laguerre.p_opt import OptimumCache
from snell.methods.registry import set_up
from snell.pricing.notices import has_heavy_tails, notices
from snell.risk.continuous import continuous_limit
from snell.risk.greeks import estimate_greeks
from snell.runtime.clock import TimeBudget
from snell.runtime.threads import start_runtime
from snell.spec.contracts import Swing
from snell.spec.refine import FACTORS
from snell.spec.request import Request
from snell.spec.result import STANDARD_ERRORS, Estimate, ExerciseProfile, Interval, Result, Run
from snell.version import __version__


def price_request(
    request: Request,
    *,
    threads: int | None = None,
    progress: Callable[[float], object] | None = None,
    cache: OptimumCache | None = None,
) -> Result:
    method = request.method
    # The parts of the job, by their rough cost. The price is planned alone, so extras never change its digits.
    parts = [1.0] + [2.0] * bool(request.greeks) + [float(factor) for factor in FACTORS] * method.continuous
    with start_runtime(threads, progress) as runtime:

        def next_budget() -> TimeBudget:
            share = parts[0] / sum(parts)
            parts.pop(0)
            return TimeBudget(method.max_seconds, share)

        setup = set_up(request, cache)
        problem, solution = setup.problem, Planner(setup, request, runtime, next_budget()).solve()
        greeks = estimate_greeks(request, problem, solution, runtime, next_budget()) if request.greeks else None
        limit = continuous_limit(request, runtime, cache, next_budget) if method.continuous else None
    if progress:
        progress(1.0)

    money = problem.market.unit * problem.contract.volume

    def estimate(mean: Mean) -> Estimate:
        return Estimate(value=_tidy(mean.value * money), std_error=_tidy(mean.error * money))

    lower, upper = estimate(solution.bracket.lower), estimate(solution.bracket.upper)
    price = estimate(solution.price)
    return Result(
        price=price.value,
        std_error=price.std_error,
        lower=lower,
        upper=upper,
        interval=Interval(
            low=lower.value - STANDARD_ERRORS * lower.std_error,
            high=upper.value + STANDARD_ERRORS * upper.std_error,
        ),
        converged=solution.narrow and not runtime.clock.ran_out and not has_heavy_tails(problem),
        warnings=list(notices(request, problem, solution, runtime.clock.ran_out)),
        exercise=_exercise_profile(problem, solution),
        greeks=greeks and {name: estimate(mean) for name, mean in greeks.items()},
        continuous=limit and estimate(limit),
        run=Run(
            engine=method.engine,
            seed=method.seed,
            training_paths=solution.policy.draw.paths,
            pricing_paths=solution.measurement.paths,
            upper_paths=solution.measurement.upper_paths,
            basis_size=solution.policy.basis_size,
            seconds=round(runtime.clock.elapsed, 4),
            version=__version__,
            **setup.details,
        ),
        label=request.label,
    )


def _exercise_profile(problem: Problem, solution: Solution) -> ExerciseProfile:
    terms, measurement = problem.contract.terms, solution.measurement
    steps, dates = list(terms.exercise_steps), terms.schedule.step_dates()
    probability = measurement.exercises[problem.market.timeline.step_of[steps]] / measurement.weight
    if solution.blind_spots.exercises_today(measurement):
        probability = (np.array(steps) == 0).astype(np.float64)
    # Under the share measure these are weighted estimates, whose noise could take them past certainty.
    probability = np.minimum(probability / max(probability.sum() / terms.rights[1], 1), 1)
    probability = probability.round(12)  # so that a certain exercise reads 1
    return ExerciseProfile(
        steps=steps,
        times=[_tidy(time) for time in terms.schedule.grid()[steps]],
        dates=dates and [dates[step] for step in steps],
        probability=probability.tolist(),
        expected_volume=(probability * terms.volume).tolist() if isinstance(terms, Swing) else None,
    )


def _tidy(value: float) -> float:
    """Without the rounding noise of changing units, so that a payoff of 5 reads 5."""
    return float(f"{value:.12g}") + 0.0
