"""What a request can ask for beside the price."""

import difflib
from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, Strict

from snell.spec import limits
from snell.spec.changes.bumps import Bump
from snell.spec.schema import units
from snell.spec.schema.about import About
from snell.spec.schema.fields import FieldError, Number, Spec

GreekName = Literal[
    "delta",
    "gamma",
    "vega",
    "rho",
    "theta",
    "index_delta",
    "vanna",
    "volga",
    "dividend_rho",
    "index_vega",
    "correlation",
]
BucketName = Literal["delta", "vega", "rho"]
_Move = Annotated[Number, Field(gt=-1, le=100), units.FRACTION]


class Scenario(Spec):
    """Another market, in which the contract is priced on the same shocks. Past fixings stay as they are."""

    label: Annotated[str, Strict(), Field(max_length=limits.LABEL)] | None = None
    """Your own text, echoed back."""
    spot: _Move = 0.0
    """The spot, or the whole forward curve, moves by this share of itself."""
    index_spot: _Move = 0.0
    """The same, for the index."""
    volatility: Annotated[Number, Field(ge=-20, le=20), units.VOLATILITY] = 0.0
    """Added to the volatilities that vega moves."""
    rate: Annotated[Number, Field(ge=-2, le=2), units.RATE] = 0.0
    """Added to every zero rate."""

    @property
    def bump(self) -> Bump:
        return Bump(spot=self.spot, index_spot=self.index_spot, volatility=self.volatility, rate=self.rate)


class Solve(Spec):
    """Find the value of one input that gives a target price. Its value in the request is the first guess."""

    model_config = ConfigDict(serialize_by_alias=True)

    input: Annotated[str, Strict(), About(label="Input, such as vol or strike", start="vol")] = Field(
        alias="for", max_length=200
    )
    """A JSON Pointer to a real-valued input of the contract or the model, such as `/model/volatility`."""
    price: Annotated[
        Number,
        Field(ge=-1e24, le=1e24),
        units.PRICE,
        About(label="Price to reach", aliases=("target",), is_amount=True),
    ]
    """The price to reach."""

    def check(self, request: dict[str, Any]) -> None:
        """Refuse a pointer that does not lead to a real number, and suggest the likeliest ones that do."""
        inputs = dict(real_inputs(request))
        if self.input in inputs:
            return
        inside = [each for each in inputs if each.startswith(f"{self.input}/")]
        named = [each for each in inputs if each.rpartition("/")[2] == self.input.rpartition("/")[2].lower()]
        offered = inside or named or difflib.get_close_matches(self.input, inputs, 1, 0.85) or list(inputs)
        listed = ", ".join(f"`{each}`" for each in offered[:8])
        detail = "This does not point to a real number of the request's contract or model"
        raise FieldError("solve/for", f"{detail}; give the input a first guess, or use {listed}")


def real_inputs(request: dict[str, Any]) -> Iterator[tuple[str, float]]:
    """Yield the pointer and the value of each input that can be solved for: every float, so no count.

    The request's defaults must be filled in.
    """

    def walk(pointer: str, value: Any) -> Iterator[tuple[str, float]]:
        if isinstance(value, float):
            yield pointer, value
        elif isinstance(value, dict | list):
            for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
                yield from walk(f"{pointer}/{key}", inner)

    for part in ("contract", "model"):
        yield from walk(f"/{part}", request[part])
