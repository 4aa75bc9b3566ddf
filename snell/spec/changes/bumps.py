"""Changes to a market, for Greeks and scenarios. Each gives the model that a client would write for it."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, TypeVar

from snell.spec.market.assets import UNDERLYING, BaseMarket
from snell.spec.market.curves import moved

Market = TypeVar("Market", bound=BaseMarket)


class Knob(NamedTuple):
    """One input that can be moved. A spot moves by a share of itself, and every other input by an amount.

    `spot` is the whole forward curve where there is one, and `correlation` is an index's with the underlying.
    `elapsed` is not part of the model: it is the years by which today moves toward the first step.
    """

    field: Literal["spot", "volatility", "correlation", "rate", "dividend_yield", "elapsed"]
    asset: str = UNDERLYING
    factor: int | None = None  # for a volatility: only this one of the model's `factors`


SPOT, VOLATILITY, RATE, ELAPSED = Knob("spot"), Knob("volatility"), Knob("rate"), Knob("elapsed")


class Bump(NamedTuple):
    """Moves of any inputs at once. `Bump()` moves nothing."""

    sizes: frozenset[tuple[Knob, float]] = frozenset()
    pillar: int | None = None  # a curve moves from this pillar on; by default, all of it moves

    @classmethod
    def of(cls, sizes: Mapping[Knob, float], pillar: int | None = None) -> "Bump":
        return cls(frozenset((knob, size) for knob, size in sizes.items() if size), pillar)

    def size(self, knob: Knob) -> float:
        return dict(self.sizes).get(knob, 0.0)


def bumped(model: Market, bump: Bump) -> Market:
    """The moved model is not validated again."""
    changes: dict[str, dict[str, Any]] = {name: {} for name in model.assets}
    for knob, size in bump.sizes:
        asset = model.assets[knob.asset]
        if knob.field == "spot":
            changes[knob.asset][asset.spot_field] = moved(getattr(asset, asset.spot_field), bump.pillar, times=1 + size)
        elif knob.field == "volatility":
            changes[knob.asset] |= asset.more_volatile(size, bump.pillar)
            if knob.factor is not None:
                own = changes[knob.asset]["factors"][knob.factor]
                changes[knob.asset]["factors"] = [
                    own if k == knob.factor else each for k, each in enumerate(dict(asset)["factors"])
                ]
        elif knob.field == "correlation":
            changes[knob.asset] |= model.traded_indices[knob.asset].more_correlated(size)
        elif knob.field != "elapsed":
            changes[knob.asset][knob.field] = moved(getattr(asset, knob.field), bump.pillar, added=size)
    return model.with_changes(changes)
