"""From a validated request to its result."""

import math
from collections.abc import Callable

import numpy as np

from snell.engine.bounds import Mean
from snell.engine.budget import Allowance, Planner, Solution
from snell.engine.crew import Crew, assemble
from snell.engine.engines import build_engine
from snell.engine.greeks import estimate_greeks
from snell.engine.notices import has_heavy_tails, notices
from snell.engine.problem import Problem
from snell.laguerre.p_opt import OptimumCache
from snell.spec.contracts import Swing
from snell.spec.refine import FACTORS, refined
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
    with assemble(threads, progress) as crew:

        def next_allowance() -> Allowance:
            share = parts[0] / sum(parts)
            parts.pop(0)
            return Allowance(method.max_seconds, share)

        engine = build_engine(request, cache)
        problem, solution = engine.problem, Planner(engine, method, crew, next_allowance()).solve()
        greeks = estimate_greeks(request, problem, solution, crew, next_allowance()) if request.greeks else None
        limit = _continuous(request, crew, cache, next_allowance) if method.continuous else None
    if progress:
        progress(1.0)

    money = problem.market.unit * problem.contract.volume

    def estimate(mean: Mean) -> Estimate:
        return Estimate(value=_tidy(mean.value * money), std_error=_tidy(mean.error * money))

    lower, upper = estimate(solution.bracket.lower), estimate(solution.bracket.upper)
    price = estimate(_headline(request, solution))
    return Result(
        price=price.value,
        std_error=price.std_error,
        lower=lower,
        upper=upper,
        interval=Interval(
            low=lower.value - STANDARD_ERRORS * lower.std_error,
            high=upper.value + STANDARD_ERRORS * upper.std_error,
        ),
        converged=solution.bracket.width <= solution.target and not crew.ran_out and not has_heavy_tails(problem),
        warnings=list(notices(request, problem, solution, crew.ran_out)),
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
            seconds=round(crew.elapsed, 4),
            version=__version__,
            **engine.details,
        ),
        label=request.label,
    )


def _headline(request: Request, solution: Solution) -> Mean:
    return solution.bracket.middle if request.method.engine == "auto" else solution.bracket.lower


def _continuous(
    request: Request, crew: Crew, cache: OptimumCache | None, allowance: Callable[[], Allowance]
) -> Mean | None:
    """Richardson: the error of discrete fixing and exercise is of first order in the step."""
    prices = []
    for factor in FACTORS:
        # Their own seeds make the two errors independent.
        method = request.method.model_copy(update={"seed": request.method.seed + (factor << 64)})
        finer = request.model_copy(update={"contract": refined(request.contract, factor), "method": method})
        solution = Planner(build_engine(finer, cache), method, crew, allowance()).solve()
        if not solution.policy.complete:
            return None  # out of time, and unlike a bound, an extrapolation from half a policy means nothing
        prices.append(_headline(finer, solution))
    coarse, fine = prices
    return Mean(2 * fine.value - coarse.value, math.hypot(2 * fine.error, coarse.error))


def _exercise_profile(problem: Problem, solution: Solution) -> ExerciseProfile:
    terms, measurement = problem.contract.terms, solution.measurement
    steps, dates = list(terms.exercise_steps), terms.schedule.step_dates()
    probability = measurement.exercises[steps] / measurement.paths
    if solution.corrections.exercises_today(measurement):
        probability = (np.array(steps) == 0).astype(np.float64)
    # Under the share measure these are weighted estimates, whose noise could take them past certainty.
    probability = np.minimum(probability / max(probability.sum() / terms.rights[1], 1), 1)
    return ExerciseProfile(
        steps=steps,
        times=[_tidy(time) for time in problem.market.times[steps]],
        dates=dates and [dates[step] for step in steps],
        probability=probability.tolist(),
        expected_volume=(probability * terms.volume).tolist() if isinstance(terms, Swing) else None,
    )


def _tidy(value: float) -> float:
    """Without the rounding noise of changing units, so that a payoff of 5 reads 5."""
    return float(f"{value:.12g}") + 0.0
