"""The base model and the field types that every part of a request shares."""

import datetime as dt
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Annotated, Any, ClassVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, Strict, Tag

from snell.spec import limits
from snell.spec.schema import units
from snell.spec.schema.about import Condition, describe_properties

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)


class Spec(BaseModel):
    """Immutable once validated, and closed to unknown fields."""

    model_config = ConfigDict(extra="forbid", frozen=True, json_schema_extra=describe_properties)

    shown_as: ClassVar[str]  # its name on the page, if its `type` would read badly
    applies_only: ClassVar[Mapping[str, Sequence[Condition]]] = {}  # as `About.applies`, for the fields it inherits

    def to_json(self) -> dict[str, Any]:
        """Plain JSON data, with defaults filled in and absent fields left out."""
        return self.model_dump(mode="json", exclude_none=True)

    def _fill(self, **defaults: object) -> None:
        """Set, during validation, defaults that depend on other fields."""
        for name, value in defaults.items():
            if getattr(self, name) is None:
                self.__dict__[name] = value

    def _refuse(self, names: Sequence[str], reason: str) -> None:
        """Raise if one of these fields differs from its default. Call it for fields that would have no effect."""
        for name in names:
            if name not in self.model_fields_set:
                continue
            if getattr(self, name) != type(self).model_fields[name].get_default(call_default_factory=True):
                raise FieldError(name, f"`{name}` {reason}; remove it")


class FieldError(ValueError):
    """A rule that joins several fields is broken. `path` leads from the model being validated to the wrong field."""

    def __init__(self, path: str, detail: str) -> None:
        super().__init__(detail)
        self.path = path


@contextmanager
def within(path: str) -> Iterator[None]:
    """Puts `path` before that of any `FieldError`, for a check that does not know where its object stands."""
    try:
        yield
    except FieldError as error:
        raise FieldError(f"{path}/{error.path}", str(error)) from None


def _whole(value: Any) -> Any:
    # JSON has one kind of number, so 10.0 is a count.
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _iso_date(value: Any) -> dt.date:
    if isinstance(value, str) and _ISO_DATE.fullmatch(value):
        try:
            value = dt.date.fromisoformat(value)
        except ValueError:
            raise ValueError(f"{value} is not a day of the calendar; write year-month-day") from None
    if type(value) is not dt.date:
        raise ValueError("Write a date as year-month-day, such as 2027-03-04")
    if not 1950 <= value.year <= 2199:
        raise ValueError("Use a date in the years 1950 to 2199")
    return value


def _index_name(value: Any) -> str:
    if not (isinstance(value, str) and re.fullmatch(r"[A-Za-z][\w-]{0,31}", value, re.ASCII)):
        raise ValueError("Name an index with up to 32 letters, digits, `_` or `-`, starting with a letter")
    if value in ("dates", "values"):  # these tell one history from several
        raise ValueError(f"`{value}` cannot name an index; choose another name")
    return value


def require_increasing(values: Sequence[Any], path: str) -> None:
    for position in range(1, len(values)):
        if values[position] <= values[position - 1]:
            detail = f"{values[position]} does not come after {values[position - 1]}"
            raise FieldError(f"{path}/{position}", f"{detail}; list each once, in increasing order")


# Tags of union members carry a mark so that error locations can tell them from field names.
TAG_MARK = "~"
NUMBER, TEXT, LIST, OBJECT, BY_NAME = (Tag(TAG_MARK + name) for name in ("number", "text", "list", "object", "by name"))
_TAGS: dict[type, str] = {float: NUMBER.tag, int: NUMBER.tag, str: TEXT.tag, list: LIST.tag, dict: OBJECT.tag}


def by_json_type(expected: str, is_by_name: Callable[[dict[Any, Any]], bool] | None = None) -> Discriminator:
    """Pick a union's member by JSON type, so that a mistake gets one error and not one per member.

    `is_by_name` tells an object that has one value for each index from the union's other object.
    """

    def json_type(value: Any) -> str:
        if is_by_name and isinstance(value, dict) and is_by_name(value):
            return BY_NAME.tag
        if tag := _TAGS.get(type(value)):
            return tag
        if isinstance(value, str | dt.date):
            return TEXT.tag
        if isinstance(value, dict | BaseModel):
            return OBJECT.tag
        return LIST.tag if hasattr(value, "__len__") else NUMBER.tag

    return Discriminator(json_type, custom_error_type="json_kind", custom_error_message=f"Give {expected}")


def whole(low: int, high: int) -> tuple[Any, ...]:
    """The annotations of a whole number from `low` to `high`. It accepts 10.0, but neither "10" nor true."""
    return Strict(), Field(ge=low, le=high), BeforeValidator(_whole)


Number = Annotated[float, Strict(), Field(allow_inf_nan=False)]
IndexName = Annotated[str, BeforeValidator(_index_name)]
Flag = Annotated[bool, Strict()]
Price = Annotated[Number, Field(ge=1e-9, le=1e12), units.PRICE]
Years = Annotated[Number, Field(ge=0, le=limits.YEARS), units.YEARS]
Date = Annotated[dt.date, BeforeValidator(_iso_date)]
Step = Annotated[int, *whole(0, limits.STEPS), units.STEPS]
When = Annotated[
    Annotated[Step, NUMBER] | Annotated[Date, TEXT], by_json_type("a step number or a date"), units.STEP_OR_DATE
]
