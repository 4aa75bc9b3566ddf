"""Market models, as a client writes them."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from snell.arrays import Doubles
from snell.spec import limits
from snell.spec.dates.schedule import BaseSchedule
from snell.spec.market.arbitrage import Forwards, refuse_mistakes
from snell.spec.market.assets import (
    BaseMarket,
    BlackScholesAsset,
    Correlation,
    ForwardField,
    MeanRevertingAsset,
    SpotField,
    YieldField,
    are_possible,
    check_correlations,
    check_deviation,
    check_rate,
)
from snell.spec.market.curves import Curve, Rate, SeasonalCurve, accumulate, moved, pillars
from snell.spec.market.equity import Dividends, Jumps, OptionalJumps, coming_dividends
from snell.spec.market.factors import Factor
from snell.spec.market.smiles import Carry, Smile, smiles_of
from snell.spec.market.surface import LEAST_VOLATILITY, Surface
from snell.spec.schema import units
from snell.spec.schema.about import About
from snell.spec.schema.fields import FieldError, Number, within

_Variance = Annotated[Number, Field(ge=0, le=25), units.VARIANCE]
_RESERVED_STEPS = 64  # the size limits allow for this many extra steps under a model that is not stepped exactly
_MAX_SURFACE_VARIANCE = 25  # volatility² × years; more usually means that 30 was written for 30 %
_MAX_DIVIDEND_SHARE = 0.9  # of the forward: if cash dividends take more, too little is left to fit a surface on


class Equity(BaseMarket):
    """A first asset that has a spot, and may pay cash."""

    if TYPE_CHECKING:  # each model declares these itself, which keeps the order of its fields in the schema
        spot: float
        dividend_yield: Rate

    dividends: Dividends = None
    """Cash dividends, on top of any `dividend_yield`."""

    @property
    def active_jumps(self) -> Jumps | None:
        jumps: Jumps | None = getattr(self, "jumps", None)
        return jumps if jumps and jumps.has_effect else None

    def most_steps_between(self, schedule: BaseSchedule) -> int:
        return len(self.dividends or ()) + (_RESERVED_STEPS if self.active_jumps else 0)

    def forwards(self, times: Doubles, schedule: BaseSchedule) -> Forwards:
        def before_dividends(until: Doubles) -> Doubles:
            carry = accumulate(*pillars(self.rate, schedule), until) - accumulate(
                *pillars(self.dividend_yield, schedule), until
            )
            return np.asarray(self.spot * np.exp(carry))

        when, amounts = coming_dividends(self.dividends, schedule)
        return Forwards(
            before_dividends(times),
            np.append(0.0, np.cumsum(amounts / before_dividends(when)))[np.searchsorted(when, times + 1e-9)],
        )

    def smiles_from(self, surface: Surface, schedule: BaseSchedule, path: str) -> tuple[Smile, ...]:
        """The quotes of a surface in this market. `path` leads to the surface."""
        first = f"{path}/quotes" if surface.quotes else f"{path}/{'dates' if surface.dates else 'times'}"
        years = np.array(schedule.years_to(surface.expiries, first) if surface.is_dated else surface.expiries)
        is_over = (years < 1e-6) & surface.is_dated  # yesterday's surface may still list them
        if is_over.all():
            raise FieldError(first, f"Every expiry is over, the last on {surface.expiries[-1]}; give today's surface")
        years[is_over] = 0.0
        for row in np.flatnonzero((np.diff(years, prepend=0.0) < 1e-6) & ~is_over)[:1]:
            if surface.quotes:
                expiry = surface.expiries[row]
                place = next(n for n, quote in enumerate(surface.quotes) if expiry in (quote.date, quote.time))
                raise FieldError(f"{first}/{place}", f"No time passes before the expiry {expiry}; remove its quotes")
            raise FieldError(f"{first}/{row}", "No time passes before this expiry; remove its row")
        before_dividends, paid = self._sound_forwards(years, schedule, path)
        discounts = np.exp(-accumulate(*pillars(self.rate, schedule), years))
        with within(path):
            return smiles_of(surface, Carry(years, before_dividends * (1 - paid), discounts, self.spot))

    def check_smiles(self, surface: Surface, smiles: Sequence[Smile], schedule: BaseSchedule, path: str) -> None:
        """Refuses what is plainly a mistake among some of a surface's smiles."""
        field = f"{path}/{'quotes' if surface.quotes else 'values'}"
        for smile in smiles:
            if smile.volatilities.min(where=smile.is_firm, initial=1) < LEAST_VOLATILITY * (1 - 1e-9):
                raise FieldError(field, f"Use volatilities of at least {LEAST_VOLATILITY:g}")
            # The lowest is the measure, since those of a short expiry's far wings can be several hundred per cent.
            if smile.volatilities.min() ** 2 * max(schedule.years, smiles[-1].years) > _MAX_SURFACE_VARIANCE:
                raise FieldError(field, "Keep volatility × √years within 5; for 30 % write 0.3")
        is_square = surface.values and len(surface.values) == len(surface.values[0]) > 1
        advice = "Correct one of them" + (", or check that the grid is not transposed" if is_square else "")
        if any(quote.price for quote in surface.quotes or ()):
            advice = "These are the volatilities that the prices imply; check them, the spot and the dividends"
        forwards = self._sound_forwards(np.array([smile.years for smile in smiles]), schedule, path)
        with within(path):
            refuse_mistakes(smiles, forwards, advice)

    def _sound_forwards(self, years: Doubles, schedule: BaseSchedule, path: str) -> Forwards:
        forwards = self.forwards(years, schedule)
        growth = np.abs(np.log(forwards.before_dividends / self.spot)).max()
        if not 0 <= forwards.paid[-1] < _MAX_DIVIDEND_SHARE or growth > limits.TOTAL_RATE:
            raise FieldError(path, "Rates or dividends leave no sensible forward by its last expiry; drop that row")
        return forwards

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
    """dv = reversion (long_variance − v) dt + vol_of_variance √v dW. With `jumps` it is Bates's model.

    An index is tied to the variance only through the spot. A correlation near or above zero can make the spot's
    variance infinite before expiry, and an unbounded payoff then gets the warning `heavy_tails`.
    """

    type: Literal["heston"]
    spot: SpotField
    """Today's price."""
    dividend_yield: YieldField = 0.0
    """The yield that the asset pays."""
    variance: Annotated[_Variance, About(aliases=("v0",), label="Variance, 0.09 for 30 %", start="0.09")]
    """Today's variance. For a volatility of 30 % it is 0.09."""
    reversion: Annotated[Number, Field(ge=0, le=200), units.PER_YEAR, About(aliases=("kappa",))]
    """Speed at which the variance returns to `long_variance`."""
    long_variance: Annotated[_Variance, About(start="0.09")]
    """The value to which the variance returns."""
    vol_of_variance: Annotated[
        Number,
        Field(ge=0, le=10),
        units.PER_YEAR,
        About(aliases=("vol_of_vol",), label="Volatility of variance", start="0.5"),
    ]
    """The volatility of the variance. Feller's condition need not hold."""
    correlation: Annotated[
        Number, Field(ge=-1, le=1), units.RATIO, About(label="Correlation with variance", start="-0.7")
    ]
    """The correlation of the spot with its variance."""
    jumps: OptionalJumps = None
    """Sudden moves, on top of the diffusion."""

    @property
    def factor_count(self) -> int:
        return 2

    def most_steps_between(self, schedule: BaseSchedule) -> int:
        return len(self.dividends or ()) + _RESERVED_STEPS

    def check(self, schedule: BaseSchedule, path: str) -> None:
        self._check_equity(schedule, path)
        check_deviation(max(self.variance, self.long_variance) * schedule.years, path, "variance")

    def more_volatile(self, added: float, pillar: int | None) -> dict[str, Any]:
        roots = {name: getattr(self, name) ** 0.5 + added for name in ("variance", "long_variance")}
        return {name: root * abs(root) for name, root in roots.items()}


class LocalVolatility(Equity):
    """A volatility that depends on the time and the spot, fitted to a surface of implied ones.

    Only the expiries up to the first on or after the contract's are read. Past the last expiry, and far beyond the
    strikes, the local volatility stays as it is. In Greeks and scenarios the quotes stay at their strikes, and the
    model is fitted again. Theta keeps the local volatility.
    """

    type: Literal["local_volatility"]
    spot: SpotField
    """Today's price."""
    dividend_yield: YieldField = 0.0
    """The yield that the asset pays."""
    surface: Annotated[Surface, About(group="Surface")]
    """The implied volatilities to match."""

    if TYPE_CHECKING:
        smiles: ClassVar[tuple[Smile, ...]]  # set by `anchored`

    def anchored(self, schedule: BaseSchedule, path: str) -> Self:
        """Moneyness, deltas and prices become volatilities at strikes, where they stay when the market is bumped."""
        if "smiles" in self.__dict__:
            return self
        self._check_equity(schedule, path)
        smiles = () if schedule.has_expired else self.smiles_from(self.surface, schedule, f"{path}/surface")
        return self.model_copy(update={"smiles": smiles})

    def revalidated(self) -> Self:
        data = self.model_dump(mode="json", exclude_none=True, exclude={"surface"})
        return self.model_validate(data | {"surface": self.surface}).model_copy(update={"smiles": self.smiles})

    def smiles_read(self, years: float) -> tuple[Smile, ...]:
        """Up to the first expiry on or after this one, since later quotes cannot affect the price."""
        return self.smiles[: 1 + sum(smile.years < years - 1e-9 for smile in self.smiles)]

    @property
    def volatility_curve(self) -> Any:
        expiries, name = self.surface.expiries, "dates" if self.surface.is_dated else "times"
        return SeasonalCurve.model_construct(**{name: expiries}, values=[0.0] * len(expiries))  # type: ignore[arg-type]

    def most_steps_between(self, schedule: BaseSchedule) -> int:
        return len(self.dividends or ()) + len(self.smiles) + _RESERVED_STEPS

    def check(self, schedule: BaseSchedule, path: str) -> None:
        self._check_equity(schedule, path)
        if self.smiles:  # a trade that has expired reads none
            self.check_smiles(self.surface, self.smiles_read(schedule.years), schedule, f"{path}/surface")

    def more_volatile(self, added: float, pillar: int | None) -> dict[str, Any]:
        return {"smiles": tuple(each.raised(added) if each.row >= (pillar or 0) else each for each in self.smiles)}


class MeanReverting(BaseMarket, MeanRevertingAsset):
    """S(t) = F(t) exp(X − Var X / 2), with dX = −reversion X dt + volatility dW and X(0) = 0."""

    shown_as = "Mean-reverting"


class MultiFactor(BaseMarket):
    """S(t) = F(t) exp(Y − Var Y / 2), with Y = Σ loading(t) X(t), for up to three correlated factors X."""

    shown_as = "Several factors"

    type: Literal["multi_factor"]
    forward: ForwardField
    """The forward curve, which the simulated prices match on average."""
    factors: Annotated[
        list[Factor],
        units.VOLATILITY,
        About(start="120\t30\n35\t0"),
    ] = Field(min_length=1, max_length=3)
    """Each has a volatility, which may be a curve, and a reversion. It may have a `seasonal_peak` or a `loading`."""
    correlations: Annotated[
        Annotated[list[list[Correlation]], Field(max_length=3)] | None,
        units.RATIO,
        About(label="Correlations among the factors"),
    ] = None
    """Between the factors' Brownian motions: a symmetric matrix with ones on its diagonal. None by default."""

    @property
    def needs_anchor(self) -> bool:
        """Whether the simulation adds a factor of its own, because none has a loading of 1 throughout."""
        return all(factor.has_loading for factor in self.factors)

    @property
    def factor_count(self) -> int:
        return len(self.factors) + self.needs_anchor

    @property
    def correlation_matrix(self) -> Doubles:
        return np.array(self.correlations) if self.correlations else np.eye(len(self.factors))

    def check(self, schedule: BaseSchedule, path: str) -> None:
        pillars(self.forward, schedule, f"{path}/forward")
        count = len(self.factors)
        deviation = sum(self.factors[n].most_deviation(schedule, f"{path}/factors/{n}") for n in range(count))
        check_deviation(deviation**2, path, "factors")
        if self.correlations is not None:
            check_correlations(self.correlations, count, f"{path}/correlations", "factor")
        if not are_possible(self.correlation_matrix):
            detail = "No three factors can have these correlations together; reduce them"
            raise FieldError(f"{path}/correlations", detail)

    def _check_correlation(self, given: Doubles, path: str) -> None:
        if len(given) != len(self.factors):
            raise FieldError(path, f"Give a list with one correlation for each of the {len(self.factors)} factors")
        if not are_possible(np.block([[self.correlation_matrix, given[:, None]], [given, np.ones(1)]])):
            raise FieldError(path, "No index can have these correlations with factors that have theirs; reduce them")

    @property
    def volatility_curve(self) -> Any:
        """A curve of zeros with the pillars of every factor, for vega's buckets.

        It is None if no factor has a curve, or if some curves have dates and others times.
        """
        curves = [each.volatility for each in self.factors if isinstance(each.volatility, Curve)]
        if len({curve.dates is None for curve in curves}) != 1:
            return None
        places: list[Any] = sorted({place for curve in curves for place in curve.dates or curve.times or ()})
        return curves[0].model_copy(
            update={"dates" if curves[0].dates else "times": places, "values": [0.0] * len(places)}
        )

    def more_volatile(self, added: float, pillar: int | None) -> dict[str, Any]:
        def on_shared_pillars(volatility: Any) -> Any:
            shared = self.volatility_curve
            own, values = (
                (volatility.dates or volatility.times, volatility.values)
                if isinstance(volatility, Curve)
                else ([], [volatility])
            )
            return shared.model_copy(
                update={
                    "values": [values[max(bisect_right(own or [], at) - 1, 0)] for at in shared.dates or shared.times]
                }
            )

        curves = [on_shared_pillars(each.volatility) if pillar else each.volatility for each in self.factors]
        return {
            "factors": [
                each.model_copy(update={"volatility": moved(curve, pillar, added=added)})
                for each, curve in zip(self.factors, curves, strict=True)
            ]
        }


Model = Annotated[BlackScholes | MeanReverting | Heston | LocalVolatility | MultiFactor, Field(discriminator="type")]
