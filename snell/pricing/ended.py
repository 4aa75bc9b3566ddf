"""A trade with nothing left to decide. It is worth what is still to be paid, and nothing is simulated."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from snell.contracts import CONTRACTS
from snell.engine.problem import Problem
from snell.models.resolving import Resolver
from snell.models.timeline import Timeline
from snell.pricing.assumptions import assumptions
from snell.pricing.used import fixings_used, strike_used
from snell.spec.answers.distribution import Distribution
from snell.spec.answers.result import (
    Bucket,
    Decision,
    Estimate,
    ExerciseProfile,
    Interval,
    Notice,
    Result,
    Run,
    ScenarioResult,
    tidy,
)
from snell.spec.answers.used import ExerciseDatesUsed, Used
from snell.spec.changes.bumps import RATE, Bump, bumped
from snell.spec.dates.dated import DatedSchedule
from snell.spec.market.curves import Rate, accumulate, pillars
from snell.spec.market.models import BlackScholes, Model
from snell.spec.market.stripping import Piece
from snell.spec.requests.request import Request
from snell.spec.requests.risk import Greek, GreekName, Scenario
from snell.spec.trade.history import History
from snell.spec.trade.terms import AverageTerms
from snell.version import __version__

_RATE_BUMP = 1e-4


class Ended:
    def __init__(self, request: Request) -> None:
        self._request, self._terms = request, request.contract
        assert isinstance(self._terms.schedule, DatedSchedule)
        self._schedule = self._terms.schedule
        self._years_to_payment = max(self._schedule.years_to([self._terms.last_payment], "")[0], 0.0)
        self._known_price = self._price_at_expiry()
        self._today = None if self._terms.is_settled else self._at_expiry(request.model.rate)

    @property
    def price(self) -> float:
        return self._value(self._request.model)

    @property
    def amount_due(self) -> float:
        """What is still to be paid, not discounted."""
        return self._value(self._request.model.model_copy(update={"rate": 0.0}))

    def result(self) -> Result:
        request, terms, price = self._request, self._terms, self.price
        exact, has_volumes = Estimate(value=price, std_error=0), terms.has_volumes
        greeks = {each.name: Estimate(value=self._greek(each.kind), std_error=0) for each in request.wanted_greeks}
        paths = dict.fromkeys(("training_paths", "pricing_paths", "upper_paths", "basis_size", "steps"), 0)
        run: dict[str, Any] = {"engine": request.method.engine, "seed": request.method.seed, "version": __version__}
        by_date: list[Any] = ["expected_volume", "intrinsic_volume"] if has_volumes else []
        by_date += ["expected_inventory", "intrinsic_inventory"] if terms.type == "storage" else []
        return Result(
            price=price,
            std_error=0,
            uncertainty=0,
            lower=exact,
            upper=exact,
            interval=Interval(low=price, high=price),
            converged=True,
            warnings=[*self._warnings(price), *assumptions(request)],
            exercise=ExerciseProfile(steps=[], times=[], dates=[], probability=[], **{name: [] for name in by_date}),
            greeks=greeks or None,
            continuous=exact if request.method.continuous else None,
            run=Run(seconds=0, **run, **paths),
            label=request.label,
            buckets={each.name: self._buckets(each) for each in request.bucketed} or None,
            scenarios=[self._scenario(each, price) for each in request.scenarios or ()] or None,
            decision=Decision() if request.decision else None,
            distribution=Distribution.certain(price) if request.distribution else None,
            intrinsic=price if has_volumes else None,
            extrinsic=0 if has_volumes else None,
            used=Used(
                fixings=fixings_used(terms),
                strike=strike_used(self._today) if self._today else None,
                exercise_dates=ExerciseDatesUsed(count=0),
            ),
        )

    def _price_at_expiry(self) -> float | None:
        """The asset's price at expiry, if known. Past fixings give it only if they are the asset's, not an index's."""
        terms, expiry = self._terms, self._schedule.expiry_date
        if terms.expiry_price or not isinstance(terms, AverageTerms) or self._request.model.named_indices:
            return terms.expiry_price
        if isinstance(terms.past_fixings, History):
            return price if (price := terms.past_fixings.by_date.get(expiry, 0)) > 0 else None
        return dict(zip(terms.past.dates or (), terms.past.values, strict=False)).get(expiry)

    @property
    def _spot_today(self) -> float:
        spot = getattr(self._request.model, self._request.model.spot_field)
        return float(np.interp(0.0, *pillars(spot, self._schedule)))

    def _at_expiry(self, rate: Rate) -> Problem:
        """The contract on its last day, with the asset's price fixed. Of the model, only the rate matters."""
        spot = self._known_price or self._spot_today
        model = BlackScholes(type="black_scholes", spot=spot, volatility=0.0, dividend_yield=0.0, rate=rate)
        resolver = Resolver(model, self._schedule, self._terms.payment_times())
        market = resolver.market(Timeline.of(self._schedule.grid(), np.empty(0)))
        return Problem.of(CONTRACTS[self._terms.type](self._terms, market), as_published=True)

    def _value(self, model: Model) -> float:
        terms, rate = self._terms, model.rate
        if terms.is_paid:
            return 0.0
        if terms.has_volumes:
            interest = accumulate(*pillars(rate, self._schedule), np.array([self._years_to_payment]))[0]
            return tidy(-terms.owed_after_expiry * math.exp(-interest))
        problem = self._at_expiry(rate)
        payoff = problem.money * problem.payoff_today()
        return tidy(payoff if terms.must_exercise else max(payoff, 0.0))

    def _rho(self, pillar: int | None = None) -> float:
        models = (bumped(self._request.model, Bump.of({RATE: size}, pillar)) for size in (_RATE_BUMP, -_RATE_BUMP))
        up, down = map(self._value, models)
        return (up - down) / (2 * _RATE_BUMP)

    def _greek(self, name: GreekName) -> float:
        """The amount to be paid is fixed, so only rho and theta, which move its discounting, differ from zero."""
        if name not in ("rho", "theta") or not self._years_to_payment:
            return 0.0
        shortest_rate = pillars(self._request.model.rate, self._schedule)[1][0]
        return tidy(self._rho() * (1 if name == "rho" else -shortest_rate / self._years_to_payment))

    def _buckets(self, greek: Greek) -> list[Bucket]:
        curve, name = self._request.curve_of(greek), greek.kind
        times = pillars(curve, self._schedule)[0].tolist() if hasattr(curve, "values") else [0.0]
        dates = getattr(curve, "dates", None) or [None] * len(times)
        hedges = dict.fromkeys(("hedge", "hedge_std_error", "forward_hedge") if "delta" in name else (), 0.0)
        from_each_on = [self._rho(pillar) if name == "rho" else 0.0 for pillar in range(len(times))]
        pieces: Sequence[Piece | None] = self._request.deliveries_of(greek) or [None] * len(times)
        rows = zip(times, dates, -np.diff(from_each_on, append=0.0), pieces, strict=True)
        return [
            Bucket(
                time=tidy(time),
                date=date,
                value=tidy(value),
                std_error=0,
                delivery=piece.name if piece else None,
                end=piece.last if piece else None,
                **hedges,
            )
            for time, date, value, piece in rows
        ]

    def _scenario(self, scenario: Scenario, today: float) -> ScenarioResult:
        price, label = self._value(scenario.applied_to(self._request.model)), scenario.label
        interval = Interval(low=price, high=price)
        return ScenarioResult(
            label=label,
            price=price,
            change=tidy(price - today),
            std_error=0,
            interval=interval,
            moves=scenario.described(),
        )

    def _warnings(self, price: float) -> Iterator[Notice]:
        terms, expiry = self._terms, self._schedule.expiry_date
        message = f"The trade expired on {expiry}, and nothing is left to pay."
        if terms.has_volumes and not terms.is_paid:
            owed = f"the penalty that falls due on {terms.last_payment}" if price else "0"
            message = f"The last delivery was on {expiry}. The price is {owed}, and leaves out gas already taken."
        if left := getattr(terms, "inventory", None):
            message += f" It also leaves out the `inventory` of {left:.12g}, which was sold or handed back then."
        elif price and not terms.has_volumes:
            message = f"The trade expired on {expiry}. The price is its payment on {terms.last_payment}"
            message += ", if it was not exercised earlier."
        if self._request.solve:
            message += " There is nothing to solve for."
        yield Notice(code="expired", message=message)
        if self._today and self._today.contract.on_spot and not self._known_price:
            message = f"The payment depends on the asset's price on {expiry}. Today's, {self._spot_today:g}, stands in"
            yield Notice(code="expiry_price_assumed", message=f"{message}; give `expiry_price`.")
