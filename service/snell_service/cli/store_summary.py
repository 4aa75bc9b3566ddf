"""The parts of a result's summary that only a store has. Flows are in words, since a sign is easily misread."""

import math
from collections.abc import Iterator

from snell.spec.answers.result import Decision, ExerciseProfile
from snell.spec.answers.used import StoreUsed
from snell_service.books.stores.plan import joined, plan_by_date, plan_by_month

_UNDATED_LINES = 12


def nomination_lines(decision: Decision) -> Iterator[tuple[str, str]]:
    if not decision.nomination:
        yield "Decision", "none, since no gas can flow at step 1"
        return
    first, *later = decision.nomination
    steps = [f"{_flow(first.volume)} " + (f"below {later[0].from_price:.6g}" if later else "at any price")]
    yield "Nomination", "; ".join([*steps, *(f"{_flow(each.volume)} from {each.from_price:.6g}" for each in later)])
    if decision.inject_below is not None:
        yield "Inject below", f"{decision.inject_below:.6g}"
    if decision.withdraw_above is not None:
        yield "Withdraw from", f"{decision.withdraw_above:.6g}"


def state_lines(store: StoreUsed) -> Iterator[tuple[str, str]]:
    yield "Inventory", f"{store.inventory:,.12g} today"
    yield "Next rates", f"inject up to {store.injection:,.8g}, or withdraw up to {store.withdrawal:,.8g}"
    yield "Still to come", f"inventory limits: {store.inventory_limits}; outages: {store.outages}"


def plan_lines(exercise: ExerciseProfile) -> Iterator[str]:
    """The inventory at each month's end. Without dates, it is given at a dozen steps."""
    if not (days := plan_by_date(exercise)):
        return
    size = math.ceil(len(days) / _UNDATED_LINES)
    runs = (days[first : first + size] for first in range(0, len(days), size))
    spans = plan_by_month(exercise) or [joined(f"step {run[-1].name}", run) for run in runs]
    largest = max(max(day.expected_inventory or 0, abs(day.expected_volume or 0)) for day in days)
    decimals = max(3 - math.floor(math.log10(largest or 1)), 0)
    yield f"{'Inventory at the end of':<24}{'expected':>14}{'intrinsic':>14}  Expected net flow"
    for span in spans:
        held = (
            "-" if each is None else f"{each:,.{decimals}f}"
            for each in (span.expected_inventory, span.intrinsic_inventory)
        )
        flow = _flow(round(span.expected_volume or 0, decimals))
        yield f"  {span.name:<22}{''.join(f'{each:>14}' for each in held)}  {flow}"


def _flow(volume: float) -> str:
    return f"{'inject' if volume < 0 else 'withdraw'} {abs(volume):,.12g}" if volume else "no flow"
