"""What a request can ask for beside the price."""

import difflib
import hashlib
import json
from collections.abc import Collection, Iterator
from functools import reduce
from typing import Annotated, Any, Literal, NamedTuple, Self, get_args

from pydantic import ConfigDict, Field, Strict, model_validator

from snell.spec import limits
from snell.spec.answers.result import Moves
from snell.spec.changes.bumps import ELAPSED, RATE, SPOT, VOLATILITY, Bump, Knob, bumped
from snell.spec.market.assets import BaseMarket
from snell.spec.market.models import Model
from snell.spec.schema import units
from snell.spec.schema.about import About
from snell.spec.schema.fields import NUMBER, OBJECT, FieldError, IndexName, Number, Spec, by_json_type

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
    "factor_vega",
]
BucketName = Literal["delta", "vega", "rho"]
_Move = Annotated[Number, Field(gt=-1, le=100), units.FRACTION]


# The inputs by which each Greek differentiates the price. Those of an index are for each index.
_OF_UNDERLYING = {
    "delta": (SPOT,),
    "gamma": (SPOT, SPOT),
    "vega": (VOLATILITY,),
    "rho": (RATE,),
    "theta": (ELAPSED,),
    "vanna": (SPOT, VOLATILITY),
    "volga": (VOLATILITY, VOLATILITY),
    "dividend_rho": (Knob("dividend_yield"),),
}
OF_INDEX = {"index_delta": SPOT, "index_vega": VOLATILITY, "correlation": Knob("correlation")}


class Greek(NamedTuple):
    name: str  # in the result, such as `delta`, `index_delta.gasoil` or `factor_vega.0`
    kind: GreekName
    knobs: tuple[Knob, ...]  # the inputs by which it differentiates the price, in turn


def greeks_of(kinds: Collection[str], model: BaseMarket) -> list[Greek]:
    """Those that a request's list stands for. With an index, `delta` brings `index_delta` too."""
    greeks = []
    for kind in get_args(GreekName):
        if kind in _OF_UNDERLYING and kind in kinds:
            greeks.append(Greek(kind, kind, _OF_UNDERLYING[kind]))
        elif kind == "factor_vega" and kind in kinds:
            factors = range(len(dict(model)["factors"]))
            greeks += [Greek(f"{kind}.{factor}", kind, (VOLATILITY._replace(factor=factor),)) for factor in factors]
        elif kind in kinds or (kind == "index_delta" and "delta" in kinds):
            for index in model.traded_indices:
                name = f"{kind}.{index}" if model.indices else kind
                greeks.append(Greek(name, kind, (OF_INDEX[kind]._replace(asset=index),)))
    return greeks


class Scenario(Spec):
    """Another market, in which the contract is priced on the same shocks. Past fixings stay as they are.

    Its interval may be 1.5 times as wide as `tolerance`, and it costs at most about one price. A market that is too far
    from today's is priced afresh, to the tolerance of the larger of the two prices.
    """

    label: Annotated[str, Strict(), Field(max_length=limits.LABEL)] | None = None
    """Your own text, echoed back."""
    spot: _Move = 0.0
    """The spot, or the whole forward curve, moves by this share of itself."""
    index_spot: Annotated[
        Annotated[_Move, NUMBER] | Annotated[dict[IndexName, _Move], Field(max_length=limits.INDICES), OBJECT],
        by_json_type("a number, or one for each index by name"),
    ] = 0.0
    """The same, for the index."""
    volatility: Annotated[Number, Field(ge=-20, le=20), units.VOLATILITY] = 0.0
    """Added to the volatilities that vega moves."""
    rate: Annotated[Number, Field(ge=-2, le=2), units.RATE] = 0.0
    """Added to every zero rate."""
    model: Model | None = None
    """In place of the moves: a whole market, of any type, to price on."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.model:
            self._refuse(["spot", "index_spot", "volatility", "rate"], "is replaced by the scenario's `model`")
        return self

    def moves(self, model: BaseMarket) -> dict[str, Bump]:
        """What each of its fields does to the model."""
        by_name = (
            self.index_spot
            if isinstance(self.index_spot, dict)
            else dict.fromkeys(model.traded_indices, self.index_spot)
        )
        return {
            "spot": Bump.of({SPOT: self.spot}),
            "index_spot": Bump.of({Knob("spot", name): size for name, size in by_name.items()}),
            "volatility": Bump.of({VOLATILITY: self.volatility}),
            "rate": Bump.of({RATE: self.rate}),
        }

    def described(self) -> Moves:
        """For its result. Scenarios that do the same have equal descriptions, whatever their labels."""
        if self.model:
            text = json.dumps(self.model.to_json(), sort_keys=True)
            return Moves(model=hashlib.sha256(text.encode()).hexdigest()[:16])
        index = self.index_spot
        index = {name: size for name, size in index.items() if size} if isinstance(index, dict) else index
        return Moves(
            spot=self.spot or None, index_spot=index or None, volatility=self.volatility or None, rate=self.rate or None
        )

    def applied_to(self, model: Model) -> Model:
        return self.model or reduce(bumped, self.moves(model).values(), model)


class Solve(Spec):
    """Find the value of one input that gives a target price. Its value in the request is the first guess.

    Where there are several solutions, one near that guess is found. If no value gives the price, the job fails and says
    what was tried. A forward quote that follows from other quotes cannot move alone, and is refused.
    """

    model_config = ConfigDict(serialize_by_alias=True)

    input: Annotated[str, Strict(), About(label="Input to find")] = Field(alias="for", max_length=200)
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
