"""Market models, as a client writes them."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import Field

from snell.arrays import Doubles
from snell.spec import limits, units
from snell.spec.about import About, alongside
from snell.spec.curves import Curve, FlatVolatility, Forward, Rate, Volatility, accumulate, moved, pillars
from snell.spec.equity import Dividends, Jumps, OptionalJumps, coming_dividends
from snell.spec.fields import FieldError, Number, Price, Spec
from snell.spec.schedule import BaseSchedule
from snell.spec.surface import Forwards, Surface, refuse_arbitrage

_VOLATILITY = About(aliases=("vol", "implied_vol", "implied_volatility", "iv", "sigma"), start="30")
_Spot = Annotated[Price, About(aliases=("spot_price", "underlying_price", "s", "s0"), start="100", rank=-1)]
_Yield = Annotated[Rate, About(aliases=("div_yield", "div"))]
_Variance = Annotated[Number, Field(ge=0, le=25), units.VARIANCE]
_LEAST_STEPS = 64  # of a model that is not stepped exactly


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

    @property
    def spot_field(self) -> str:
        return "forward" if "forward" in type(self).model_fields else "spot"

    @property
    def volatility_curve(self) -> Any:
        """Whatever has the pillars of vega's buckets."""
        return getattr(self, "volatility", None)

    def moved(self, spot: float, volatility: float, pillar: int | None) -> dict[str, Any]:
        """The fields that change when the price moves by this share, and the volatility by this amount."""
        changes = {self.spot_field: moved(getattr(self, self.spot_field), pillar, times=1 + spot)} if spot else {}
        return changes | (self._more_volatile(volatility, pillar) if volatility else {})

    def _more_volatile(self, added: float, pillar: int | None) -> dict[str, Any]:
        return {"volatility": moved(self.volatility_curve, pillar, added=added)}


class BlackScholesAsset(BaseAsset):
    type: Literal["black_scholes"]
    spot: _Spot
    """Today's price."""
    volatility: Annotated[Volatility, _VOLATILITY]
    """Black-Scholes implied volatility."""
    dividend_yield: _Yield = 0.0
    """The yield that the asset pays."""

    def check(self, schedule: BaseSchedule, path: str) -> None:
        check_rate(self.dividend_yield, schedule, f"{path}/dividend_yield")
        if not isinstance(self.volatility, Curve):
            _check_deviation(self.volatility**2 * schedule.years, path)
            return
        times, volatility = pillars(self.volatility, schedule, f"{path}/volatility")
        variance = volatility**2 * times
        if (falls := np.flatnonzero(variance[1:] < variance[:-1] * (1 - 1e-12)) + 1).size:
            least = np.sqrt(variance[falls[0] - 1] / times[falls[0]])
            detail = f"Total variance falls here, which is an arbitrage; use at least {least:.6g}"
            raise FieldError(f"{path}/volatility/values/{falls[0]}", detail)
        _check_deviation(accumulate(times, volatility**2, schedule.grid())[-1], path)


class MeanRevertingAsset(BaseAsset):
    type: Literal["mean_reverting"]
    forward: Annotated[Forward, About(aliases=("forward_curve", "fwd"), start="100", rank=-1, wide=True)]
    """The forward curve, which the simulated prices match on average."""
    volatility: Annotated[FlatVolatility, _VOLATILITY]
    """Volatility of the log price's shocks."""
    reversion: Annotated[Number, Field(ge=0, le=10_000), units.PER_YEAR, About(start="4")]
    """Speed at which the log price returns to the forward curve."""

    def check(self, schedule: BaseSchedule, path: str) -> None:
        pillars(self.forward, schedule, f"{path}/forward")
        memory = 0.5 / self.reversion if self.reversion else np.inf
        _check_deviation(self.volatility**2 * min(schedule.years, memory), path)


def _check_deviation(variance: float, path: str, field: str = "volatility") -> None:
    if variance > limits.TOTAL_DEVIATION**2 * (1 + 1e-12):
        detail = f"Keep volatility × √years within {limits.TOTAL_DEVIATION:g}; for 30 % write 0.3"
        raise FieldError(f"{path}/{field}", detail)


class _Correlated(Spec):
    correlation: Annotated[Number, Field(ge=-1, le=1), units.RATIO, About(name="correlation", start="0.5", rank=1)]
    """Correlation of the two assets' Brownian motions."""

    def more_correlated(self, added: float) -> dict[str, Any]:
        return {"correlation": self.correlation + added}


class BlackScholesIndex(_Correlated, BlackScholesAsset):
    shown_as = "A lognormal index"


class MeanRevertingIndex(_Correlated, MeanRevertingAsset):
    shown_as = "A reverting index"


class BaseMarket(BaseAsset):
    """What the first asset brings besides itself."""

    rate: Annotated[
        Rate, About(aliases=("interest_rate", "risk_free_rate", "risk_free", "rf", "r"), start="5", rank=-2)
    ]
    """The risk-free zero rate. It may be negative."""
    index: Annotated[
        Annotated[BlackScholesIndex | MeanRevertingIndex, Field(discriminator="type")] | None,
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

    @property
    def assets(self) -> list[BaseAsset]:
        return [self] if self.index is None else [self, self.index]

    @property
    def all_factors(self) -> int:
        return sum(asset.factor_count for asset in self.assets)

    def most_steps(self, schedule: BaseSchedule) -> int:
        return schedule.last_step + sum(asset.most_steps_between(schedule) for asset in self.assets)


class Equity(BaseMarket):
    """A first asset that has a spot, and may pay cash."""

    if TYPE_CHECKING:  # each kind declares these itself, so that they keep their places
        spot: float
        dividend_yield: Rate

    dividends: Dividends = None
    """Cash dividends, on top of any `dividend_yield`."""

    @property
    def active_jumps(self) -> Jumps | None:
        jumps: Jumps | None = getattr(self, "jumps", None)
        return jumps if jumps and jumps.happen else None

    def most_steps_between(self, schedule: BaseSchedule) -> int:
        return len(self.dividends or ()) + _LEAST_STEPS * bool(self.active_jumps)

    def forwards(self, times: Doubles, schedule: BaseSchedule) -> Forwards:
        def grown(until: Doubles) -> Doubles:
            carry = accumulate(*pillars(self.rate, schedule), until) - accumulate(
                *pillars(self.dividend_yield, schedule), until
            )
            return np.asarray(self.spot * np.exp(carry))

        when, amounts = coming_dividends(self.dividends, schedule)
        return Forwards(
            grown(times), np.append(0.0, np.cumsum(amounts / grown(when)))[np.searchsorted(when, times + 1e-9)]
        )

    def _check_equity(self, schedule: BaseSchedule, path: str) -> None:
        check_rate(self.dividend_yield, schedule, f"{path}/dividend_yield")
        coming_dividends(self.dividends, schedule, f"{path}/dividends")
        if jumps := self.active_jumps:
            jumps.check(schedule, f"{path}/jumps")


class BlackScholes(Equity, BlackScholesAsset):
    """A lognormal asset. With `jumps` it is Merton's model."""

    shown_as = "Black-Scholes"

    jumps: OptionalJumps = None
    """Sudden moves, on top of the diffusion."""

    def check(self, schedule: BaseSchedule, path: str) -> None:
        super().check(schedule, path)
        if self.dividends or self.jumps:
            self._check_equity(schedule, path)


class Heston(Equity):
    """dv = reversion (long_variance − v) dt + vol_of_variance √v dW. With `jumps` it is Bates's model."""

    type: Literal["heston"]
    spot: _Spot
    """Today's price."""
    dividend_yield: _Yield = 0.0
    """The yield that the asset pays."""
    variance: Annotated[_Variance, About(aliases=("v0",), start="0.09")]
    """Today's. For a volatility of 30 % it is 0.09."""
    reversion: Annotated[Number, Field(ge=0, le=200), units.PER_YEAR, About(aliases=("kappa",))]
    """Speed at which the variance returns to `long_variance`."""
    long_variance: Annotated[_Variance, About(start="0.09")]
    """The level to which the variance returns."""
    vol_of_variance: Annotated[
        Number,
        Field(ge=0, le=10),
        units.PER_YEAR,
        About(aliases=("vol_of_vol",), label="Volatility of variance", start="0.5"),
    ]
    """It may break Feller's condition."""
    correlation: Annotated[
        Number, Field(ge=-1, le=1), units.RATIO, About(label="Correlation with variance", start="-0.7")
    ]
    """Of the spot and its variance."""
    jumps: OptionalJumps = None
    """Sudden moves, on top of the diffusion."""

    @property
    def factor_count(self) -> int:
        return 2

    def most_steps_between(self, schedule: BaseSchedule) -> int:
        return len(self.dividends or ()) + _LEAST_STEPS

    def check(self, schedule: BaseSchedule, path: str) -> None:
        self._check_equity(schedule, path)
        _check_deviation(max(self.variance, self.long_variance) * schedule.years, path, "variance")

    def _more_volatile(self, added: float, pillar: int | None) -> dict[str, Any]:
        roots = {name: getattr(self, name) ** 0.5 + added for name in ("variance", "long_variance")}
        return {name: root * abs(root) for name, root in roots.items()}


class LocalVolatility(Equity):
    """A volatility that depends on the time and the spot, fitted to a surface of implied ones."""

    type: Literal["local_volatility"]
    spot: _Spot
    """Today's price."""
    dividend_yield: _Yield = 0.0
    """The yield that the asset pays."""
    surface: Annotated[Surface, About(group="Surface")]
    """The implied volatilities to match."""

    @property
    def volatility_curve(self) -> Any:
        return self.surface

    def most_steps_between(self, schedule: BaseSchedule) -> int:
        return len(self.dividends or ()) + len(self.surface.values) + _LEAST_STEPS

    def check(self, schedule: BaseSchedule, path: str) -> None:
        self._check_equity(schedule, path)
        expiries = self.surface.expiries(schedule, f"{path}/surface")
        if np.max(self.surface.values) ** 2 * max(schedule.years, expiries[-1]) > 25:
            raise FieldError(f"{path}/surface/values", "Keep volatility × √years within 5; for 30 % write 0.3")
        forwards = self.forwards(expiries, schedule)
        if not 0 <= forwards.paid[-1] < 0.9 or np.abs(np.log(forwards.grown / self.spot)).max() > limits.TOTAL_RATE:
            raise FieldError(
                f"{path}/surface", "Rates or dividends leave no sensible forward by its last expiry; drop that row"
            )
        refuse_arbitrage(self.surface, expiries, forwards, f"{path}/surface")

    def _more_volatile(self, added: float, pillar: int | None) -> dict[str, Any]:
        rows = [
            [each + added * (place >= (pillar or 0)) for each in row] for place, row in enumerate(self.surface.values)
        ]
        return {"surface": self.surface.model_copy(update={"values": rows})}


class MeanReverting(BaseMarket, MeanRevertingAsset):
    """S(t) = F(t) exp(X − Var X / 2), with dX = −reversion X dt + volatility dW and X(0) = 0."""

    shown_as = "Mean-reverting"


Model = Annotated[BlackScholes | MeanReverting | Heston | LocalVolatility, Field(discriminator="type")]
