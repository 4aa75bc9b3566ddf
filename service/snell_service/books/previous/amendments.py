"""What differs between a trade's two rows, apart from what changes as days pass."""

from collections.abc import Iterator
from typing import Any

from snell.spec.answers.groups import currency_of, underlying_of
from snell.spec.changes.earlier import as_data
from snell.spec.trade.terms import Terms
from snell_service.books.trades import Row

# These say where the trade stands on a day, and are not its terms.
_STATE = {"valuation_date", "valuation_time", "past_fixings", "past_months", "expiry_price"}
_STATE |= {"taken", "exercises_made", "inventory", "balance"}
# A step number counts from its own day, so these can be compared only once both rows are on the same day.
_STEPS = {"first_step", "first_fixing_step", "last_fixing_step", "last_reset_step", "steps"}
_UNSAID = ("schedule", "quantities")  # their fields' own names are clear enough
_LISTED = 6


def amendments(then: Row, now: Row) -> list[str]:
    """Each change in words, such as `strike: 100 to 105`. Those of step numbers are left to `moved_steps`."""
    assert then.request and now.request
    old, new = as_data(then.request.contract), as_data(now.request.contract)
    if old["type"] != new["type"]:
        old, new = {"type": old["type"]}, {"type": new["type"]}
    before, after = _position(then), _position(now)
    if str(before["underlying"]).casefold() == str(after["underlying"]).casefold():  # as the net risk groups them
        before["underlying"] = after["underlying"]
    return list(_differences(before | old, after | new, _STATE | _STEPS))


def moved_steps(then: Terms, as_it_was: Terms) -> list[str]:
    """The changes to the dates of exercise, averaging and resets. `as_it_was` is today's trade on the earlier day."""
    old, new = as_data(then), as_data(as_it_was)
    if old.get("last_fixing_step") != new.get("last_fixing_step") and all(map(_averages_to_expiry, (then, as_it_was))):
        del old["last_fixing_step"], new["last_fixing_step"]  # the default is a step or a date, as the schedule allows
    return list(_differences(old, new, _STATE))


def listed(changes: list[str]) -> str:
    more = [f"and {len(changes) - _LISTED} more"] if len(changes) > _LISTED else []
    return "; ".join(changes[:_LISTED] + more)


def _averages_to_expiry(terms: Terms) -> bool:
    last = getattr(terms, "last_fixing_step", None)
    return last in (terms.schedule.last_step, getattr(terms.schedule, "expiry_date", 0))


def _position(row: Row) -> dict[str, Any]:
    return {"quantity": row.quantity, "currency": currency_of(row.columns), "underlying": underlying_of(row.columns)}


def _differences(old: Any, new: Any, skipped: set[str], path: tuple[str, ...] = ()) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            if name not in skipped:
                inner = path if name in _UNSAID and old.get(name) and new.get(name) else (*path, name)
                yield from _differences(old.get(name), new.get(name), skipped, inner)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for place, (one, other) in enumerate(zip(old, new, strict=True), 1):
            yield from _differences(one, other, skipped, (*path, str(place)))
    elif old != new:
        yield f"{' '.join(path).replace('_', ' ')}: {_shown(old)} to {_shown(new)}"


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return f"a list of {len(value)}"
    if isinstance(value, dict):
        return "a curve" if "values" in value else "some"
    return "none" if value is None else f"{value:,.12g}" if isinstance(value, float) else str(value)[:60]
