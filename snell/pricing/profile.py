"""When exercise happens and how much gas flows, as a result states it."""

from typing import Any

import numpy as np

from snell.arrays import Doubles
from snell.contracts.storage import Storage
from snell.grids.rules import BestPlan
from snell.grids.stores.rules import FLOWS, INVENTORY
from snell.risk.priced import Priced
from snell.spec.answers.result import ExerciseProfile, tidy


def exercise_profile(priced: Priced, plan: BestPlan | None, boundary: list[float | None] | None) -> ExerciseProfile:
    """`plan` is the intrinsic one, of a contract that has volumes."""
    contract, terms = priced.problem.contract, priced.problem.contract.terms
    steps, dates = list(terms.exercise_steps), terms.schedule.step_dates()
    planned = np.array([plan.volumes.get(step, 0.0) for step in steps] if plan else [])
    fields = _of_store(priced, contract, planned) if isinstance(contract, Storage) else _of_rights(priced)
    return ExerciseProfile(
        steps=steps,
        times=[tidy(time) for time in terms.schedule.grid()[steps]],
        dates=dates and [dates[step] for step in steps],
        boundary=boundary,
        intrinsic_volume=plan and _quantities(planned, contract.volume),
        **fields,
    )


def _of_rights(priced: Priced) -> dict[str, Any]:
    problem, answer = priced.problem, priced.answer
    terms, measurement = problem.contract.terms, answer.measurement
    steps = list(terms.exercise_steps)
    taken = measurement.exercises[problem.market.timeline.step_of[steps]] / measurement.weight
    if answer.blind_spots.exercises_today(measurement):
        taken = (np.array(steps) == 0).astype(np.float64)
    # Under the share measure these are weighted estimates, so noise could take a probability above 1.
    programme = problem.programme
    least, most = np.transpose([problem.contract.rules.daily_range(step) for step in steps])
    taken /= max(taken.sum() / (programme.weights @ programme.most or 1), 1)
    taken = np.clip(taken, least, most).round(12)  # so that a certain exercise reads 1
    probability = np.divide(taken - least, most - least, out=np.sign(most), where=most > least).clip(0, 1).round(12)
    volumes = (taken * problem.contract.volume).tolist() if terms.has_volumes else None
    return {"probability": probability.tolist(), "expected_volume": volumes}


def _of_store(priced: Priced, contract: Storage, planned: Doubles) -> dict[str, Any]:
    measurement, start = priced.answer.measurement, float(contract.rules.start[0])
    held, chances = [start], []
    for step in contract.market.timeline.step_of[list(contract.terms.exercise_steps)]:
        sums = measurement.figures.get(step)  # a date on which nothing can flow has none
        held.append(held[-1] if sums is None else sums[INVENTORY] / measurement.weight)
        chances.append(0.0 if sums is None else min(tidy(sums[FLOWS] / measurement.weight), 1.0))
    return {
        "probability": chances,
        "expected_volume": _quantities(-np.diff(held), contract.volume),
        "expected_inventory": _quantities(np.array(held[1:]), contract.volume),
        "intrinsic_inventory": _quantities(start - np.cumsum(planned), contract.volume),
    }


def _quantities(days: Doubles, volume: float) -> list[float]:
    """In the request's unit, from days of the largest flow. What is only rounding reads 0."""
    return [tidy(each * volume) if abs(each) > 1e-9 else 0.0 for each in days.tolist()]
