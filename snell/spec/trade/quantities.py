"""A swing's limits, as a gas contract states them: by day, by period and in total, with banks between periods."""

from typing import Annotated, Generic, Literal, Self

from pydantic import Field, model_validator

from snell.spec import limits
from snell.spec.market.curves import Curve, Value
from snell.spec.schema import units
from snell.spec.schema.about import About
from snell.spec.schema.fields import NUMBER, OBJECT, Date, FieldError, Number, Spec, by_json_type, whole

_Amount = Annotated[Number, Field(ge=0, le=1e15), units.QUANTITY]
_Daily = Annotated[Number, Field(ge=0, le=1e12), units.QUANTITY]
_Penalty = Annotated[Number, Field(ge=0, le=1e12), units.PRICE]
_Share = Annotated[Number, Field(ge=0, le=10), units.FRACTION]


class ByDate(Curve[Value], Generic[Value]):
    """A term that changes during the contract. Each value holds from its pillar until the next."""

    may_start_earlier = True

    interpolation: Annotated[Literal["flat"], About(is_synonym=True)] = "flat"
    """Always `flat`. It may be left out."""


class QuantityCurve(ByDate[_Daily]):
    """Daily quantities. Each holds from its pillar until the next."""


NUMBER_OR_BY_DATE = by_json_type('a number or a curve, {"dates": [...], "values": [...]}')


class Period(Spec):
    """Limits on what is taken over some days. Give `start` and `end`, or `every` for one such period after another.

    Its limits apply in full even if the contract covers only a part of it. It is over on the evening of its last
    delivery. From then on, what it owes is left out of the price, and the banks' balances are given as they stand after
    it.
    """

    start: Date | None = None
    """Its first day."""
    end: Date | None = None
    """Its last day, on which any penalty falls due."""
    every: Literal["month", "quarter", "season", "year"] | None = None
    """The length of a repeating period. A season has six months."""
    first_month: Annotated[Annotated[int, *whole(1, 12)] | None, units.WHOLE_NUMBER] = None
    """One of the repeating periods starts in this month of the year. It is 4 for seasons by default, and else 1."""
    min: _Amount = 0.0
    """The least to take, including what is already taken. It is firm unless there is a penalty or `make_up`."""
    max: _Amount | None = None
    """The most that may be taken, including what is already taken. No limit by default."""
    taken: _Amount | None = None
    """What has been taken in it up to and including today. With `every`, that is in the period now running."""
    shortfall_penalty: _Penalty | None = None
    """Paid for each unit short of `min`."""
    shortfall_share: _Share | None = None
    """This share of the period's mean strike is paid for each unit short of `min`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.every:
            self._refuse(["start", "end"], "is replaced by `every`")
        elif self.start is None or self.end is None:
            raise FieldError("end" if self.start else "start", "Give the period both `start` and `end`, or `every`")
        elif self.end < self.start:
            raise FieldError("end", f"This is before `start`; use {self.start} or later")
        if self.every in (None, "month"):
            self._refuse(["first_month"], "applies only to a period of `every` quarter, season or year")
        if self.max is not None and self.min > self.max:
            raise FieldError("min", f"Use at most `max`, which is {self.max:.12g}")
        if not self.min:
            self._refuse(["shortfall_penalty", "shortfall_share"], "has no effect without a `min`")
        return self


class MakeUp(Spec):
    """Gas that is paid for but not taken in one outermost period may be taken free in a later one."""

    balance: _Amount = 0.0
    """What has been paid for and not yet recovered, today."""
    paid_share: Annotated[Number, Field(ge=0, le=1), units.FRACTION] = 1.0
    """The share of the period's mean strike that is paid for each unit short, and given back for each one recovered."""
    above: Annotated[_Amount | None, About(label="Recover above", blank="the period's min")] = None
    """Only what is taken in a period beyond this can be recovered. It is the period's `min` by default."""
    max_recovered: Annotated[_Amount | None, About(label="Most recovered in a period")] = None
    """The most that may be recovered in one period. No limit by default."""


class CarryForward(Spec):
    """Gas that is taken in excess in one outermost period may count toward the minimum of a later one."""

    balance: _Amount = 0.0
    """What has been carried forward and not yet used, today."""
    above: Annotated[_Amount | None, About(label="Carry what is above", blank="the period's min")] = None
    """What is taken in a period beyond this, less any make-up, is carried. It is the period's `min` by default."""
    max_used: Annotated[_Amount | None, About(label="Most used in a period")] = None
    """The most that may be used in one period. No limit by default."""


class Quantities(Spec):
    """On each exercise date the holder takes any quantity between the daily limits.

    No quantity need be a multiple of another. Limits that cannot be met are refused, with the arithmetic. A curve of
    daily limits must not start after the first delivery that is read.
    """

    daily_min: Annotated[
        Annotated[_Amount, NUMBER] | Annotated[QuantityCurve, OBJECT], NUMBER_OR_BY_DATE, About(label="Daily minimum")
    ] = 0.0
    """The least that is taken on each exercise date. It may be a curve."""
    daily_max: Annotated[
        Annotated[Number, Field(ge=1e-9, le=1e12), units.QUANTITY, NUMBER] | Annotated[QuantityCurve, OBJECT],
        NUMBER_OR_BY_DATE,
        About(label="Daily maximum", start="100"),
    ]
    """The most that may be taken on each exercise date. It may be a curve."""
    total_min: Annotated[_Amount, About(label="Total minimum", aliases=("take_or_pay",))] = 0.0
    """The take-or-pay total, including what is already taken."""
    total_max: Annotated[_Amount | None, About(label="Total maximum")] = None
    """The most that may be taken in all, including what is already taken. No limit by default."""
    taken: Annotated[_Amount, About(label="Taken so far")] = 0.0
    """What has been taken up to and including today."""
    shortfall_penalty: Annotated[_Penalty | None, About(blank="firm", is_amount=True)] = None
    """Paid at expiry for each unit short of `total_min`. Without it or `shortfall_share`, `total_min` is firm."""
    shortfall_share: Annotated[_Share | None, About(label="Shortfall, as a share of the strike", blank="none")] = None
    """This share of the contract's mean strike is paid at expiry for each unit short of `total_min`.

    With `shortfall_penalty` too, their sum is paid.
    """
    periods: Annotated[list[Period] | None, About(wide=True, carried_elsewhere=True)] = Field(
        None, max_length=limits.PERIODS
    )
    """Limits on parts of the contract's life. Periods may nest, but not cross, and the totals still apply."""
    make_up: Annotated[MakeUp | None, About(label="Make-up", has_switch=True)] = None
    """A bank of gas that was paid for and not taken. It acts at the end of each outermost period."""
    carry_forward: Annotated[CarryForward | None, About(label="Carry-forward", has_switch=True)] = None
    """A bank of gas that was taken in excess. It acts at the end of each outermost period."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if isinstance(self.daily_min, float) and isinstance(self.daily_max, float) and self.daily_min > self.daily_max:
            raise FieldError("daily_min", f"Use at most `daily_max`, which is {self.daily_max:.12g}")
        if self.total_max is not None and self.total_min > self.total_max:
            raise FieldError("total_min", f"Use at most `total_max`, which is {self.total_max:.12g}")
        if not self.total_min:
            self._refuse(["shortfall_penalty", "shortfall_share"], "has no effect without a `total_min`")
            if self.total_max is None:
                self._refuse(["taken"], "has no effect without a `total_min` or a `total_max`; a period has its own")
        for name in ("make_up", "carry_forward"):
            if getattr(self, name) and not any(period.min for period in self.periods or ()):
                detail = "A bank acts at the end of each outermost period; give `periods` with a `min`, such as"
                raise FieldError(name, f'{detail} [{{"every": "year", "first_month": 10, "min": 300000}}]')
        return self
