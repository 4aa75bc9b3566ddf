"""Changes to a market, for Greeks and scenarios. Each gives the request that a client would write for it."""

from typing import NamedTuple, TypeVar

from snell.spec.market.assets import BaseMarket
from snell.spec.market.curves import moved

Market = TypeVar("Market", bound=BaseMarket)


class Bump(NamedTuple):
    spot: float = 0.0  # relative, to the spot or the forward curve
    index_spot: float = 0.0
    volatility: float = 0.0  # this and the rest are added
    index_volatility: float = 0.0
    rate: float = 0.0
    dividend_yield: float = 0.0
    correlation: float = 0.0  # of the index
    elapsed: float = 0.0  # years by which today moves toward the first step; it is not part of the model
    pillar: int | None = None  # the first of a curve that moves; by default all do

    @classmethod
    def of(cls, field: str, size: float, pillar: int | None = None) -> "Bump":
        return cls(pillar=pillar)._replace(**{field: size})  # type: ignore[arg-type]


def bumped(model: Market, bump: Bump) -> Market:
    """It is not validated again."""
    changes = model.moved(bump.spot, bump.volatility, bump.pillar)
    for name in ("rate", "dividend_yield"):
        if added := getattr(bump, name):
            changes[name] = moved(getattr(model, name), bump.pillar, added=added)
    if index := model.second_asset:
        own = index.moved(bump.index_spot, bump.index_volatility, bump.pillar)
        changes["index"] = index.model_copy(update=own | index.more_correlated(bump.correlation))
    return model.model_copy(update=changes)
