"""Warnings about a store's terms that are valid, but are probably mistakes or leave something open."""

from collections.abc import Iterator

from snell.models.market import Market
from snell.spec import limits
from snell.spec.answers.result import Notice
from snell.spec.dates.dated import BusinessDays, DatedSchedule
from snell.spec.dates.exchanges import WEEKDAYS
from snell.spec.trade.storage import Ratchets, Storage

_LARGE = 20  # beside a capacity this large, a quantity below 1 was probably meant as a share
_HUGE = 1_000  # and beside one this large, so was a rate of 1 or less, or a last ratchet of 100 or less
_HIGH_FUEL = 0.2  # compressors burn a few per cent, so more than this was probably written as a percentage
_HIGH_COST = 0.5  # of the gas's price. A higher cost is probably in another unit
_FAST = 20  # a rate that is this many times the capacity is probably in a smaller unit


def store_warnings(terms: Storage, market: Market) -> Iterator[Notice]:
    if isinstance(terms.schedule, DatedSchedule):
        yield from _days(terms, terms.schedule)
    if near_miss := terms.store.near_miss:
        message = "No plan quite reaches `{}`. It is missed by {:.3g}, which is taken for rounding.".format(*near_miss)
        yield Notice(code="limit_nearly_met", message=message)
    yield from _shares(terms)
    price = float(market.unit * market.forward[0].mean())
    for way in ("injection", "withdrawal"):
        if (fuel := getattr(terms, f"{way}_fuel")) > _HIGH_FUEL:
            message = (
                f"`{way}_fuel` of {fuel:g} means {100 * fuel:g} % of the flow. For {fuel:g} %, write {fuel / 100:g}."
            )
            yield Notice(code="fuel_looks_like_percentage", message=message)
        if (cost := getattr(terms, f"{way}_cost")) > _HIGH_COST * price:
            message = f"`{way}_cost` is {cost:.10g} for each unit, where gas costs about {price:.4g}. Check its unit."
            yield Notice(code="cost_far_from_spot", message=message)
        if isinstance(rate := getattr(terms, way), float) and rate > _FAST * terms.capacity:
            message = f"`{way}` is {rate:.10g} a date, where the capacity is only {terms.capacity:.10g}."
            yield Notice(code="rate_far_from_capacity", message=f"{message} Give both in one unit.")
        elif isinstance(rate, Ratchets) and (last := rate.inventories[-1]) > _FAST * terms.capacity:
            message = f"The ratchets of `{way}` run to {last:.10g}, where the capacity is only {terms.capacity:.10g}."
            yield Notice(code="rate_far_from_capacity", message=f"{message} Give both in one unit.")


def _days(terms: Storage, schedule: DatedSchedule) -> Iterator[Notice]:
    if terms.inventory is None and (began := schedule.start_date) and began <= schedule.last_fixed:
        message = f"The store began on {began}, and is taken to be empty today. Give `inventory`, even if it is 0."
        yield Notice(code="inventory_assumed", message=message)
    if isinstance(schedule, BusinessDays) and schedule.calendar == WEEKDAYS and schedule.frequency in (None, "daily"):
        message = "The calendar is `weekdays`, so no gas flows on Saturdays and Sundays. If it does, give `daily`."
        yield Notice(code="no_flow_at_weekends", message=message)
    if (frequency := getattr(schedule, "frequency", None)) in ("weekly", "monthly"):
        message = f"Gas flows only on the {frequency} dates, and each rate is the most for one date, not for a day."
        yield Notice(code="rates_are_per_date", message=message)
    held, slack = terms.store.start, limits.INVENTORY_ROUNDING * terms.capacity
    for place, limit in enumerate(terms.inventory_limits or ()):
        is_within = (limit.min or 0) - slack <= held <= (terms.capacity if limit.max is None else limit.max) + slack
        if limit.start <= schedule.last_fixed <= limit.last_day and not is_within:
            message = (
                f"Today's inventory of {held:.12g} already breaks `inventory_limits/{place}`. Check that it is today's."
            )
            yield Notice(code="inventory_outside_limit", message=message)


def _shares(terms: Storage) -> Iterator[Notice]:
    """Term sheets often state these as shares of the capacity, or as percentages of it."""
    capacity = terms.capacity
    for way in ("injection", "withdrawal"):
        last = rate.inventories[-1] if isinstance(rate := getattr(terms, way), Ratchets) else 0
        if last and ((last <= 1 and capacity >= _LARGE) or (last <= 100 and capacity >= _HUGE)):
            message = (
                f"The ratchets of `{way}` end at an inventory of {last:g}, where the capacity is {capacity:.12g}. "
                "They are read as quantities, and not as shares of it."
            )
            yield Notice(code="quantity_looks_like_share", message=message)
        if 0 < (most := max(getattr(rate, "values", [rate]))) <= 1 and capacity >= _HUGE:
            message = f"`{way}` is at most {most:g} a date, where the capacity is {capacity:.12g}."
            yield Notice(
                code="quantity_looks_like_share", message=f"{message} It is read as a quantity, not as a share."
            )
    stated = {"inventory": terms.inventory, "end_inventory": terms.end_inventory}
    for place, limit in enumerate(terms.inventory_limits or ()):
        stated |= {f"inventory_limits/{place}/min": limit.min, f"inventory_limits/{place}/max": limit.max}
    small = [(name, each) for name, each in stated.items() if isinstance(each, float) and 0 < each < 1]
    if small and capacity >= _LARGE:
        message = "`{}` of {:g} is read as a quantity, and not as a share of the capacity.".format(*small[0])
        yield Notice(code="quantity_looks_like_share", message=f"{message} Give the quantity.")
