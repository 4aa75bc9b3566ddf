"""A gas store: the right to inject and withdraw, within rates that may depend on how full it is."""

import datetime as dt
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from snell.spec import limits
from snell.spec.schema import units
from snell.spec.schema.about import About
from snell.spec.schema.fields import (
    NUMBER,
    OBJECT,
    TEXT,
    Date,
    FieldError,
    Number,
    Spec,
    by_json_type,
    require_increasing,
)
from snell.spec.today.store import Store
from snell.spec.trade.delivered import Delivered
from snell.spec.trade.terms import Quantity

_Amount = Annotated[Number, Field(ge=0, le=1e12), units.QUANTITY]
_Cost = Annotated[Number, Field(ge=0, le=1e12), units.PRICE]
_Fuel = Annotated[Number, Field(ge=0, lt=1), units.FRACTION]
_Available = Annotated[Number, Field(ge=0, le=1), units.FRACTION]


class Ratchets(Spec):
    """A rate that depends on the inventory at the start of the day. Beyond the rows, the nearest rate holds."""

    inventories: list[_Amount] = Field(min_length=1, max_length=limits.RATCHETS)
    """In increasing order. They are quantities, and not shares of the capacity."""
    values: list[_Amount] = Field(min_length=1, max_length=limits.RATCHETS)
    """The most that may flow on one date, at each of `inventories`."""
    interpolation: Literal["linear", "flat"] = "linear"
    """With `flat`, each value holds from its inventory up to the next.

    The first inventory must then be 0. The holder may stop just short of a step, to keep the higher rate for one more
    day, so a plan can show an inventory such as 699,999.99.
    """

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.values) != len(self.inventories):
            detail = (
                f"There are {len(self.values)} values; give one for each of the {len(self.inventories)} inventories"
            )
            raise FieldError("values", detail)
        require_increasing(self.inventories, "inventories")
        if self.interpolation == "flat" and self.inventories[0]:
            detail = f"Each value holds from its inventory up, so there is no rate below {self.inventories[0]:.12g}"
            raise FieldError("inventories/0", f"{detail}; list where each step begins, from 0")
        return self


Rate = Annotated[
    Annotated[_Amount, NUMBER] | Annotated[Ratchets, OBJECT],
    by_json_type('a number, or ratchets such as {"inventories": [0, 700], "values": [10, 5]}'),
]


class Days(Spec):
    start: Date
    """Its first day."""
    end: Date | None = None
    """Its last day. It is `start` by default."""

    @model_validator(mode="after")
    def _check_days(self) -> Self:
        if self.last_day < self.start:
            raise FieldError("end", f"This is before `start`; use {self.start} or later")
        return self

    @property
    def last_day(self) -> dt.date:
        return self.end or self.start


class InventoryLimit(Days):
    """Limits on the inventory after the flow of each of some days.

    On a day with no flow, such as a Sunday under `weekdays`, it holds for what the last flow left. One that begins
    after expiry, or ends before `start_date`, is refused as a slip in its date, and so is such an outage.
    """

    min: _Amount | None = None
    """The least that the store must hold."""
    max: _Amount | None = None
    """The most that it may hold."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min is None and self.max is None:
            raise FieldError("min", "Give the limit a `min`, a `max` or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise FieldError("min", f"Use at most `max`, which is {self.max:.12g}")
        return self


class Outage(Days):
    """Days on which only a share of each rate is available. Where outages overlap, the smaller share holds."""

    injection: _Available | None = None
    """The share of the injection rate that is available: 0 for none. It is 1 by default."""
    withdrawal: _Available | None = None
    """The share of the withdrawal rate that is available: 0 for none. It is 1 by default."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.injection is None and self.withdrawal is None:
            detail = "Give the share that is available of `injection`, `withdrawal` or both. For a full stop both are 0"
            raise FieldError("injection", detail)
        return self


class Storage(Delivered):
    """On each exercise date the holder injects or withdraws any quantity within the rates, at that day's price.

    No quantity need be a multiple of another. A limit that no plan can reach is refused, with the arithmetic. A miss of
    under a millionth of the capacity counts as met, so round a forced nomination away from zero.
    """

    type: Literal["storage"]
    capacity: Annotated[
        Quantity, About(aliases=("working_gas", "working_gas_volume", "wgv"), start="3000", carried_elsewhere=True)
    ]
    """The most that the store holds."""
    inventory: Annotated[
        _Amount | None,
        About(
            aliases=("inventory_today", "current_inventory", "opening_inventory"),
            label="Inventory today",
            blank="0",
            carried_elsewhere=True,
        ),
    ] = None
    """What it holds after today's flow. It is 0 by default.

    Before `start_date`, give what it will hold then.
    """
    end_inventory: Annotated[
        Annotated[_Amount, NUMBER] | Annotated[Literal["sold"], TEXT],
        by_json_type('a number or "sold"'),
        About(aliases=("final_inventory",), carried_elsewhere=True),
    ] = 0.0
    """What it must hold after expiry's flow. With `sold`, what is left is sold at expiry's price, at no cost."""
    injection: Annotated[
        Rate,
        About(
            aliases=("injection_rate", "max_injection", "daily_injection", "injection_per_day"),
            label="Daily injection",
            start="100",
            carried_elsewhere=True,
        ),
    ]
    """The most that may be injected on one date: a number, or ratchets."""
    withdrawal: Annotated[
        Rate,
        About(
            aliases=("withdrawal_rate", "max_withdrawal", "daily_withdrawal", "withdrawal_per_day"),
            label="Daily withdrawal",
            start="150",
            carried_elsewhere=True,
        ),
    ]
    """The most that may be withdrawn on one date: a number, or ratchets."""
    injection_cost: Annotated[_Cost, About(rank=1, is_amount=True, carried_elsewhere=True)] = 0.0
    """Paid for each unit that is injected."""
    withdrawal_cost: Annotated[_Cost, About(rank=1, is_amount=True, carried_elsewhere=True)] = 0.0
    """Paid for each unit that is withdrawn."""
    injection_fuel: Annotated[_Fuel, About(rank=1, carried_elsewhere=True)] = 0.0
    """This share of what is injected is bought as fuel, at that day's price.

    Fuel does not come out of the inventory.
    """
    withdrawal_fuel: Annotated[_Fuel, About(rank=1, carried_elsewhere=True)] = 0.0
    """This share of what is withdrawn is bought as fuel, at that day's price."""
    inventory_limits: Annotated[list[InventoryLimit] | None, About(rank=2, wide=True, carried_elsewhere=True)] = Field(
        None, max_length=limits.DATED_TERMS
    )
    """Limits on the inventory on some days. Those that are past are skipped."""
    outages: Annotated[list[Outage] | None, About(rank=2, wide=True, carried_elsewhere=True)] = Field(
        None, max_length=limits.DATED_TERMS
    )
    """Days on which the rates are cut. Those that are past are skipped."""

    def _check(self) -> None:
        super()._check()
        held = {"inventory": self.inventory, "end_inventory": self.end_inventory}
        held |= {f"inventory_limits/{place}/min": each.min for place, each in enumerate(self.inventory_limits or ())}
        for path, quantity in held.items():
            if isinstance(quantity, float) and quantity > self.capacity * (1 + limits.INVENTORY_ROUNDING):
                raise FieldError(path, f"Use at most the `capacity`, which is {self.capacity:.12g}")

    def _check_today(self) -> None:
        self.store  # noqa: B018 (resolving it checks it)

    @cached_property
    def store(self) -> Store:
        return Store(self)

    @property
    def is_sold(self) -> bool:
        return self.end_inventory == "sold"

    @property
    def sign(self) -> float:
        return 1.0

    @property
    def floating(self) -> bool:
        return False

    @property
    def must_exercise(self) -> bool:
        return not self.has_ended and not self.store.can_stay_idle
