"""A store's flows and inventories from its result, by date or by month."""

from collections.abc import Sequence
from itertools import groupby, zip_longest
from typing import NamedTuple

from snell.spec.answers.result import ExerciseProfile, tidy


class Flows(NamedTuple):
    """The net volumes of some dates, with injection negative, and the inventories after the last of them."""

    name: str
    expected_volume: float | None
    intrinsic_volume: float | None
    expected_inventory: float | None
    intrinsic_inventory: float | None


def plan_by_date(exercise: ExerciseProfile) -> list[Flows]:
    """Empty for any contract but a store."""
    if not exercise.expected_inventory:
        return []
    names = map(str, exercise.dates or exercise.steps)
    return [Flows(*each) for each in zip_longest(names, *(getattr(exercise, name) or () for name in Flows._fields[1:]))]


def plan_by_month(exercise: ExerciseProfile) -> list[Flows]:
    """Empty too if the schedule has no dates."""
    days = plan_by_date(exercise) if exercise.dates else []
    return [joined(month, list(own)) for month, own in groupby(days, lambda day: day.name[:7])]


def joined(name: str, days: Sequence[Flows]) -> Flows:
    expected, intrinsic = _net([day.expected_volume for day in days]), _net([day.intrinsic_volume for day in days])
    return days[-1]._replace(name=name, expected_volume=expected, intrinsic_volume=intrinsic)


def _net(volumes: Sequence[float | None]) -> float | None:
    """Flows that cancel give 0, and not what rounding leaves."""
    if not (known := [each for each in volumes if each is not None]):
        return None
    return tidy(sum(known)) if abs(sum(known)) > 1e-9 * max(map(abs, known)) else 0.0
