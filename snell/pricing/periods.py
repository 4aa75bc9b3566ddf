"""What a result says of each of a swing's periods."""

import numpy as np

from snell.contracts.swing import Swing
from snell.grids.swings.rules import PeriodRules
from snell.levels.limits import FIGURES
from snell.risk.priced import Priced
from snell.spec.answers.result import ExerciseProfile, PeriodResult, tidy
from snell.spec.today.periods import Span


def period_results(priced: Priced, exercise: ExerciseProfile) -> list[PeriodResult] | None:
    contract = priced.problem.contract
    if not (isinstance(contract, Swing) and (quantities := contract.terms.quantities) and quantities.periods):
        return None
    deliveries, figures, results = contract.terms.deliveries, _figures(priced, contract), []
    volumes, path = (
        dict(zip(exercise.steps, exercise.expected_volume or (), strict=True)),
        priced.problem.simulator.forward_path(),
    )
    for span in deliveries.spans[1:]:
        own = figures.get(span) or dict.fromkeys(FIGURES, 0.0)  # a period that cannot bind is never short
        is_banked = span.depth == 1
        results.append(
            PeriodResult(
                start=span.start,
                end=span.end,
                min=span.terms.min,
                max=span.terms.max,
                taken=span.taken,
                expected_take=tidy(span.taken + sum(volumes[step] for step in span.steps)),
                shortfall_probability=min(tidy(own["shortfall_probability"]), 1.0),
                expected_shortfall=tidy(own["expected_shortfall"]),
                mean_strike=tidy(contract.mean_strike(span, path)) if deliveries.reads_strike(span) else None,
                make_up_balance=tidy(own["make_up_balance"]) if is_banked and quantities.make_up else None,
                carry_forward_balance=tidy(own["carry_forward_balance"])
                if is_banked and quantities.carry_forward
                else None,
            )
        )
    return results


def _figures(priced: Priced, contract: Swing) -> dict[Span, dict[str, float]]:
    """The means over the pricing paths, for each period that can bind."""
    measurement, step_of, found = priced.answer.measurement, contract.market.timeline.step_of, {}
    units = np.array([1.0, *[contract.volume] * (len(FIGURES) - 1)])
    for block in contract.rules.limits.blocks if isinstance(contract.rules, PeriodRules) else ():
        for limit, sums in zip(block.closed, measurement.figures[step_of[block.last]], strict=True):
            found[limit.span] = dict(zip(FIGURES, (units * sums / measurement.weight).round(9).tolist(), strict=True))
    return found
