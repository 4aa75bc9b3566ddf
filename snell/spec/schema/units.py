"""Units of a request's numbers. Put one in a field's `Annotated`, or use a type that has one, such as `Price`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Unit:
    name: str
    suffix: str = ""  # after a label on the page; with "%", the page takes percentages
    is_fraction: bool = False  # whether a book may write it with a % sign


PRICE = Unit("the asset's currency")
QUANTITY = Unit("units of the asset")
YEARS = Unit("years", "years")
SECONDS = Unit("seconds", "seconds")
PER_YEAR = Unit("per year", "per year")
RATE = Unit("decimal per year, continuously compounded", "%", is_fraction=True)
VOLATILITY = Unit("decimal per √year", "%", is_fraction=True)
VARIANCE = Unit("decimal squared, per year")
FRACTION = Unit("decimal fraction", "%", is_fraction=True)
RATIO = Unit("pure number", is_fraction=True)
STEPS = Unit("steps", "steps")
STEP_OR_DATE = Unit("step number, or a date", "step or date")
MONTHS = Unit("calendar months")
FIXINGS = Unit("fixings", "fixings")
COUNT = Unit("count")
WHOLE_NUMBER = Unit("whole number")
