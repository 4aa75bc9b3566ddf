"""The four ways to write a schedule, told apart by their fields."""

from typing import Annotated, Any

from pydantic import Discriminator, Tag

from snell.spec.dates.dated import BusinessDays, Dates
from snell.spec.dates.schedule import EqualSteps, Times
from snell.spec.schema.about import About
from snell.spec.schema.fields import TAG_MARK

_FORMS = {"times": Times, "dates": Dates, "expiry": BusinessDays, "maturity": EqualSteps, "steps": EqualSteps}


def _form(value: Any) -> str | None:
    if isinstance(value, dict):
        return next((TAG_MARK + form.__name__ for key, form in _FORMS.items() if key in value), None)
    return TAG_MARK + type(value).__name__


Schedule = Annotated[
    Annotated[EqualSteps, Tag("~EqualSteps")]
    | Annotated[BusinessDays, Tag("~BusinessDays")]
    | Annotated[Dates, Tag("~Dates")]
    | Annotated[Times, Tag("~Times")],
    Discriminator(
        _form,
        custom_error_type="schedule_form",
        custom_error_message=(
            "Give `maturity` and `steps`; or `times`; or `valuation_date` with `dates` or with `expiry`"
        ),
    ),
    About(prefix="", label="Fixings", group="Schedule", rank=-2),
]
