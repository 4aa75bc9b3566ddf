"""What market models share: an asset, a rate, and perhaps an index."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from snell.arrays import Doubles
from snell.spec import limits
from snell.spec.dates.schedule import BaseSchedule
from snell.spec.market.curves import Curve, Forward, Rate, Seasonal, Volatility, accumulate, moved, pillars
from snell.spec.market.forward_quotes import ForwardQuotes
from snell.spec.schema import units
from snell.spec.schema.about import About, alongside, when
from snell.spec.schema.fields import LIST, NUMBER, Date, FieldError, IndexName, Number, Price, Spec, by_json_type

UNDERLYING = ""  # the name of the asset that is bought or sold. No index can have it
INDEX = "index"  # the name of `model.index`

_VOLATILITY = About(aliases=("vol", "implied_vol", "implied_volatility", "iv", "sigma"), start="30")
SpotField = Annotated[Price, About(aliases=("spot_price", "underlying_price", "s", "s0"), start="100", rank=-1)]
ForwardField = Annotated[
    Forward, About(aliases=("forward_curve", "fwd", "future", "futures_price"), start="100", rank=-1, wide=True)
]
Correlation = Annotated[Number, Field(ge=-1, le=1)]
YieldField = Annotated[Rate, About(aliases=("div_yield", "div"))]


def check_rate(rate: Rate, schedule: BaseSchedule, path: str) -> None:
    if isinstance(rate, Curve):
        most = np.abs(accumulate(*pillars(rate, schedule, path), schedule.grid())).max()
    else:  # a book has thousands of these, and arrays would be most of their cost
        most = abs(rate) * schedule.years
    if most > limits.TOTAL_RATE:
        raise FieldError(path, f"Keep rate × years within ±{limits.TOTAL_RATE:g}; rates are decimals")


class BaseAsset(Spec):
    """What the limits need to know of a model before it is built."""

    @property
    def factor_count(self) -> int:
        return 1

    def most_steps_between(self, schedule: BaseSchedule) -> int:
        """That it must have, besides the schedule's own. More are taken only where memory allows."""
        return 0

    def check(self, schedule: BaseSchedule, path: str) -> None:
        """Apply the rules that need the schedule."""

    def anchored(self, schedule: BaseSchedule, path: str) -> Self:
        """With whatever is quoted relative to today's market worked out, so that a bump of the market leaves it."""
        if isinstance(forward := self.__dict__.get("forward"), ForwardQuotes):
            return self.model_copy(update={"forward": forward.anchored(schedule, f"{path}/forward")})
        return self

    def revalidated(self) -> Self:
        """For a bumped copy, whose fields have not been validated."""
        return self.model_validate(self.to_json())

    @property
    def spot_field(self) -> str:
        return "forward" if "forward" in type(self).model_fields else "spot"

    @property
    def volatility_curve(self) -> Any:
        """Whatever has the pillars of vega's buckets."""
        return getattr(self, "volatility", None)

    def more_volatile(self, added: float, pillar: int | None) -> dict[str, Any]:
        """The fields that change when this is added to its volatility, from one pillar on."""
        return {"volatility": moved(self.volatility_curve, pillar, added=added)}


class BlackScholesAsset(BaseAsset):
    type: Literal["black_scholes"]
    spot: SpotField
    """Today's price."""
    volatility: Annotated[Volatility, _VOLATILITY]
    """Black-Scholes implied volatility."""
    dividend_yield: YieldField = 0.0
    """The yield that the asset pays."""

    def check(self, schedule: BaseSchedule, path: str) -> None:
        check_rate(self.dividend_yield, schedule, f"{path}/dividend_yield")
        if not isinstance(self.volatility, Curve):
            check_deviation(self.volatility**2 * schedule.years, path)
            return
        times, volatility = pillars(self.volatility, schedule, f"{path}/volatility")
        variance = volatility**2 * times
        if (falls := np.flatnonzero(variance[1:] < variance[:-1] * (1 - 1e-12)) + 1).size:
            least = np.sqrt(variance[falls[0] - 1] / times[falls[0]])
            detail = f"Total variance falls here, which is an arbitrage; use at least {least:.6g}"
            raise FieldError(f"{path}/volatility/values/{falls[0]}", detail)
        check_deviation(accumulate(times, volatility**2, schedule.grid())[-1], path)


class MeanRevertingAsset(BaseAsset):
    type: Literal["mean_reverting"]
    forward: ForwardField
    """The forward curve, which the simulated prices match on average."""
    volatility: Annotated[Seasonal, _VOLATILITY]
    """Volatility of the log price's shocks. In a curve, each value holds from its pillar until the next."""
    reversion: Annotated[Number, Field(ge=0, le=10_000), units.PER_YEAR, About(start="4")] = 0.0
    """Speed at which the log price returns to the forward curve. It is 0 for a future."""

    def check(self, schedule: BaseSchedule, path: str) -> None:
        pillars(self.forward, schedule, f"{path}/forward")
        memory = 0.5 / self.reversion if self.reversion else np.inf
        highest = self.volatility
        if isinstance(highest, Curve):
            highest = float(pillars(highest, schedule, f"{path}/volatility")[1].max())
        check_deviation(highest**2 * min(schedule.years, memory), path)


def check_deviation(variance: float, path: str, field: str = "volatility") -> None:
    if variance > limits.TOTAL_DEVIATION**2 * (1 + 1e-12):
        detail = f"Keep volatility × √years within {limits.TOTAL_DEVIATION:g}; for 30 % write 0.3"
        raise FieldError(f"{path}/{field}", detail)


class _Correlated(Spec):
    correlation: Annotated[
        Annotated[Correlation, NUMBER] | Annotated[list[Correlation], Field(min_length=1, max_length=3), LIST],
        by_json_type("a number, or under `multi_factor` a list"),
        units.RATIO,
        About(name="correlation", start="0.5", rank=1),
    ]
    """Of the two assets' Brownian motions. Under `multi_factor` it is a list, with one for each factor."""

    def more_correlated(self, added: float) -> dict[str, Any]:
        return {"correlation": np.add(self.correlation, added).tolist()}


class MonthAheadIndex(BaseAsset):
    """On each day, the mean over the next calendar month of the first asset's forward prices, as seen on that day.

    With a formula of one month, each month's strike is then the average of its own forward during the month before.
    Deltas include the index's move, so there is no `index_delta`.
    """

    shown_as = "Its own month ahead"

    type: Literal["month_ahead"]

    @property
    def factor_count(self) -> int:
        return 0

    def check(self, schedule: BaseSchedule, path: str) -> None:
        if schedule.step_dates() is None:
            raise FieldError(f"{path}/type", "Calendar months need a schedule with a `valuation_date`; give it one")


class BlackScholesIndex(_Correlated, BlackScholesAsset):
    """A lognormal index."""

    shown_as = "A lognormal index"


class MeanRevertingIndex(_Correlated, MeanRevertingAsset):
    """An index that reverts to its forward curve."""

    shown_as = "A reverting index"


TradedIndex = BlackScholesIndex | MeanRevertingIndex
Index = Annotated[BlackScholesIndex | MeanRevertingIndex | MonthAheadIndex, Field(discriminator="type")]


def check_correlations(rows: list[list[float]], count: int, path: str, of_what: str) -> None:
    if [len(row) for row in rows] != [count] * count:
        raise FieldError(path, f"Give {count} rows of {count}, one for each {of_what}")
    matrix = np.array(rows)
    if not np.allclose(matrix, matrix.T, rtol=0, atol=1e-12) or (matrix.diagonal() != 1).any():
        raise FieldError(path, "Make the matrix symmetric, with ones on its diagonal")


def are_possible(correlations: Doubles) -> bool:
    """Whether any Brownian motions can have these correlations together."""
    return bool(np.linalg.eigvalsh(correlations)[0] >= -1e-9)


class BaseMarket(BaseAsset):
    """The underlying, with the rate and any index."""

    rate: Annotated[
        Rate, About(aliases=("interest_rate", "risk_free_rate", "risk_free", "rf", "r"), start="5", rank=-2)
    ]
    """The risk-free zero rate. It may be negative."""
    index: Annotated[
        Index | None,
        About(
            name="index_model",
            aliases=("index_model_type",),
            guess_kind=True,
            label="Average of",
            blank="The asset itself",
            applies=alongside("/contract/past_fixings"),
            group="Index",
            rank=1,
        ),
    ] = None
    """A second asset. Averages and past fixings are then this one's."""
    indices: Annotated[
        Annotated[dict[IndexName, Index], Field(min_length=1, max_length=limits.INDICES)] | None,
        About(label="Or several indices", applies=when("/contract/formula", "on"), rank=2, wide=True),
    ] = None
    """In place of `index`: up to three by name, for a formula with `slopes`."""
    index_correlations: Annotated[
        Annotated[list[list[Correlation]], Field(max_length=limits.INDICES)] | None,
        units.RATIO,
        About(label="Correlations among the indices", applies=when("/contract/formula", "on"), rank=2),
    ] = None
    """Among the `indices`, in their order: a symmetric matrix with ones on its diagonal. It omits a `month_ahead`.

    Some JSON writers sort an object's keys, as Go's does. With one of those, name the indices in alphabetical order.
    """
    market_date: Annotated[
        Date | None, About(label="Market's date", applies=alongside("/contract/schedule/valuation_date"), rank=3)
    ] = None
    """The day of this market. It changes no price, but another `valuation_date` gets the warning `market_is_stale`."""

    @property
    def named_indices(self) -> Mapping[str, BaseAsset]:
        return {INDEX: self.index} if self.index else self.indices or {}

    @property
    def traded_indices(self) -> dict[str, TradedIndex]:
        """Those that have a price and a volatility of their own."""
        return {name: index for name, index in self.named_indices.items() if isinstance(index, TradedIndex)}

    @property
    def assets(self) -> dict[str, BaseAsset]:
        """By name, with the underlying first."""
        return {UNDERLYING: self, **self.named_indices}

    @property
    def traded(self) -> dict[str, BaseAsset]:
        return {UNDERLYING: self, **self.traded_indices}

    @property
    def averaged(self) -> list[str]:
        """The assets whose fixings a contract averages: the indices, or without any the underlying."""
        return list(self.named_indices) or [UNDERLYING]

    @property
    def index_matrix(self) -> Doubles:
        """The correlations among `traded_indices`."""
        return np.array(self.index_correlations) if self.index_correlations else np.eye(len(self.traded_indices))

    def with_changes(self, changes: Mapping[str, dict[str, Any]]) -> Self:
        """A copy with new values for some fields of each named asset."""
        index = self.index and self.index.model_copy(update=changes[INDEX])
        indices = self.indices and {name: each.model_copy(update=changes[name]) for name, each in self.indices.items()}
        return self.model_copy(update={**changes[UNDERLYING], "index": index, "indices": indices})

    def with_indices_anchored(self, schedule: BaseSchedule) -> Self:
        if self.index:
            return self.model_copy(update={"index": self.index.anchored(schedule, self.path_of(INDEX))})
        if self.indices:
            indices = {name: each.anchored(schedule, self.path_of(name)) for name, each in self.indices.items()}
            return self.model_copy(update={"indices": indices})
        return self

    def path_of(self, name: str) -> str:
        """To an index, from the request."""
        return "model/index" if self.index else f"model/indices/{name}"

    def check_indices(self, schedule: BaseSchedule) -> None:
        if self.index and self.indices:
            raise FieldError("model/index", "`index` is replaced by `indices`; give it a name among them")
        for name, index in self.named_indices.items():
            index.check(schedule, path := self.path_of(name))
            if isinstance(index, TradedIndex):
                self._check_correlation(np.atleast_1d(index.correlation), f"{path}/correlation")
            elif self.spot_field != "forward":
                detail = "`month_ahead` needs a forward curve; use `mean_reverting` or `multi_factor`"
                raise FieldError(f"{path}/type", detail)
        path, count = "model/index_correlations", len(self.traded_indices)
        if self.index_correlations is not None:
            if not (self.indices and count):
                raise FieldError(path, "This needs `indices` that have a price of their own; remove it")
            check_correlations(self.index_correlations, count, path, f"of {', '.join(self.traded_indices)}")
        elif count > 1:
            raise FieldError(path, "Give the correlations among the indices, such as [[1, 0.8], [0.8, 1]] for two")
        if count > 1 and not are_possible(self._with_indices()):
            raise FieldError(
                path, "No prices can have these correlations together with their `correlation`; reduce them"
            )

    @property
    def correlation_matrix(self) -> Doubles:
        """Of the underlying's factors that are part of its price."""
        return np.ones((1, 1))

    def _with_indices(self) -> Doubles:
        across = np.array([np.atleast_1d(index.correlation) for index in self.traded_indices.values()])
        return np.block([[self.correlation_matrix, across.T], [across, self.index_matrix]])

    def _check_correlation(self, given: Doubles, path: str) -> None:
        if len(given) > 1:
            raise FieldError(path, "A list is for the factors of `multi_factor`; give one number")

    @property
    def all_factors(self) -> int:
        return sum(asset.factor_count for asset in self.assets.values())

    def most_steps(self, schedule: BaseSchedule) -> int:
        return schedule.last_step + sum(asset.most_steps_between(schedule) for asset in self.assets.values())
