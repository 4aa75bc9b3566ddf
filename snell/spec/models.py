"""Market models, as a client writes them."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from snell.spec import limits
from snell.spec.curves import FlatVolatility, Forward, Rate, Volatility, accumulate, pillars
from snell.spec.fields import FieldError, Number, Price, Spec
from snell.spec.schedule import BaseSchedule


def check_rate(rate: Rate, schedule: BaseSchedule, path: str) -> None:
    if np.abs(accumulate(*pillars(rate, schedule, path), schedule.grid())).max() > limits.TOTAL_RATE:
        raise FieldError(path, f"Keep rate × years within ±{limits.TOTAL_RATE:g}; rates are decimals")


class BlackScholesAsset(Spec):
    type: Literal["black_scholes"]
    spot: Price
    volatility: Volatility
    """Black-Scholes implied volatility, as a decimal per √year."""
    dividend_yield: Rate = 0.0
    """Continuously compounded, as a decimal."""

    def check(self, schedule: BaseSchedule, path: str) -> None:
        check_rate(self.dividend_yield, schedule, f"{path}/dividend_yield")
        times, volatility = pillars(self.volatility, schedule, f"{path}/volatility")
        variance = volatility**2 * times
        if (falls := np.flatnonzero(variance[1:] < variance[:-1] * (1 - 1e-12)) + 1).size:
            least = np.sqrt(variance[falls[0] - 1] / times[falls[0]])
            detail = f"Total variance falls here, which is an arbitrage; use at least {least:.6g}"
            raise FieldError(f"{path}/volatility/values/{falls[0]}", detail)
        _check_deviation(accumulate(times, volatility**2, schedule.grid())[-1], path)


class MeanRevertingAsset(Spec):
    type: Literal["mean_reverting"]
    forward: Forward
    """The forward curve, which the simulated prices match on average."""
    volatility: FlatVolatility
    """Volatility of the log price's shocks, as a decimal per √year."""
    reversion: Annotated[Number, Field(ge=0, le=10_000)]
    """Speed at which the log price returns to the forward curve, per year."""

    def check(self, schedule: BaseSchedule, path: str) -> None:
        pillars(self.forward, schedule, f"{path}/forward")
        memory = 0.5 / self.reversion if self.reversion else np.inf
        _check_deviation(self.volatility**2 * min(schedule.grid()[-1], memory), path)


def _check_deviation(variance: float, path: str) -> None:
    if variance > limits.TOTAL_DEVIATION**2 * (1 + 1e-12):
        detail = f"Keep volatility × √years within {limits.TOTAL_DEVIATION:g}; for 30 % write 0.3"
        raise FieldError(f"{path}/volatility", detail)


class _Correlated(Spec):
    correlation: Annotated[Number, Field(ge=-1, le=1)]
    """Correlation of the two assets' Brownian motions."""


class BlackScholesIndex(_Correlated, BlackScholesAsset):
    pass


class MeanRevertingIndex(_Correlated, MeanRevertingAsset):
    pass


class _Priced(Spec):
    rate: Rate
    """Continuously compounded, as a decimal. May be negative."""
    index: Annotated[BlackScholesIndex | MeanRevertingIndex, Field(discriminator="type")] | None = None
    """A second asset. Averages and past fixings are then this one's."""


class BlackScholes(_Priced, BlackScholesAsset):
    """A lognormal asset."""


class MeanReverting(_Priced, MeanRevertingAsset):
    """S(t) = F(t) exp(X − Var X / 2), with dX = −reversion X dt + volatility dW and X(0) = 0."""


Asset = BlackScholesAsset | MeanRevertingAsset
Model = Annotated[BlackScholes | MeanReverting, Field(discriminator="type")]
