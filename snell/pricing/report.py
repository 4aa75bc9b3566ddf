"""The engine's figures in the request's own money, as a result's fields."""

from snell.engine.bounds import Bracket, Mean
from snell.risk.buckets import Pillar
from snell.risk.priced import Priced
from snell.spec.answers.result import (
    STANDARD_ERRORS,
    Bucket,
    Estimate,
    Interval,
    Run,
    tidy,
)
from snell.version import __version__


class Report:
    def __init__(self, priced: Priced) -> None:
        self._priced, self._money = priced, priced.problem.money

    def amount(self, value: float) -> float:
        return tidy(value * self._money)

    def estimate(self, mean: Mean) -> Estimate:
        return Estimate(value=self.amount(mean.value), std_error=self.amount(mean.error))

    def interval(self, bracket: Bracket) -> Interval:
        lower, upper = (self.estimate(bracket.widened(end)) for end in (bracket.lower, bracket.upper))
        low, high = lower.value - STANDARD_ERRORS * lower.std_error, upper.value + STANDARD_ERRORS * upper.std_error
        return Interval(low=low if self._priced.problem.can_lose else max(low, 0.0), high=high)

    def bucket(self, pillar: Pillar) -> Bucket:
        greek = self.estimate(pillar.greek)
        hedge = pillar.forward_ratio and tidy(greek.value / pillar.forward_ratio)
        return Bucket(
            time=tidy(pillar.time),
            date=pillar.date,
            value=greek.value,
            std_error=greek.std_error,
            hedge=hedge,
            hedge_std_error=pillar.forward_ratio and tidy(greek.std_error / pillar.forward_ratio),
            forward_hedge=None if hedge is None or pillar.discount is None else tidy(hedge / pillar.discount),
            delivery=pillar.piece.name if pillar.piece else None,
            end=pillar.piece.last if pillar.piece else None,
            months=pillar.months,
        )

    def run(self) -> Run:
        method, answer, market = self._priced.request.method, self._priced.answer, self._priced.problem.market
        return Run(
            engine=method.engine,
            seed=method.seed,
            training_paths=answer.policy.draw.paths,
            pricing_paths=answer.measurement.paths,
            upper_paths=answer.measurement.upper_paths,
            basis_size=answer.policy.basis_size,
            seconds=round(self._priced.runtime.clock.elapsed, 4),
            version=__version__,
            steps=market.steps,
            stepping_error=None if market.assets[0].exact else float(f"{answer.bracket.stepping * self._money:.3g}"),
            **self._priced.setup.details,
        )
