"""The terms that swings and stores share: gas flows on many dates, and may be paid for by the month."""

import calendar
import datetime as dt
from typing import Annotated

from snell.spec.dates.dated import DatedSchedule
from snell.spec.schema import units
from snell.spec.schema.about import About
from snell.spec.schema.fields import FieldError, whole
from snell.spec.trade.formula import first_day, month_of
from snell.spec.trade.terms import IF_DATED, Terms


class Delivered(Terms):
    exercises_today = False  # today's gas was nominated yesterday
    has_volumes = True

    payment_day: Annotated[
        Annotated[int, *whole(1, 31)] | None,
        units.WHOLE_NUMBER,
        About(
            label="Paid on day of next month",
            blank="",
            group="Schedule",
            rank=3,
            applies=IF_DATED,
            carried_elsewhere=True,
        ),
    ] = None
    """All cash of a month is paid on this day of the next month, or on its last day if it is shorter."""

    def _check(self) -> None:
        is_dated, name = isinstance(self.schedule, DatedSchedule), "store" if self.type == "storage" else self.type
        if self.schedule.last_step == 0 and not is_dated:
            raise FieldError("schedule", f"A {name} is exercised from step 1; give it at least one step")
        if self.payment_day:
            self._refuse(["settlement_days"], "is replaced by `payment_day`")
            if not is_dated:
                raise FieldError("payment_day", "Calendar months need a schedule with a `valuation_date`; remove it")
        self._refuse(["expiry_price"], f"does not change what a {name} owes after expiry")
        super()._check()

    @property
    def has_ended(self) -> bool:
        return self.schedule.last_step == 0

    @property
    def is_settled(self) -> bool:
        return self.has_ended

    @property
    def earliest_step(self) -> int:
        return max(super().earliest_step, 1)

    @property
    def pays_later(self) -> bool:
        return bool(self.payment_day or self.settlement_days)

    def paid_on(self, days: list[dt.date]) -> list[dt.date]:
        if not self.payment_day:
            return super().paid_on(days)
        months = [first_day(month_of(day) + 1) for day in days]
        return [
            each.replace(day=min(self.payment_day, calendar.monthrange(each.year, each.month)[1])) for each in months
        ]
