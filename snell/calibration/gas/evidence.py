"""Everything that a request gives to fit to, and how much each part weighs."""

import numpy as np
from scipy.special import ndtri, stdtrit

from snell.arrays import Doubles
from snell.calibration.gas.cleaning import Cleaner
from snell.calibration.gas.factors import Factors
from snell.calibration.gas.futures import futures_source
from snell.calibration.gas.measures import Blocks, Source
from snell.calibration.gas.options import option_source
from snell.calibration.gas.rolls import moves_by_name, moves_by_rank
from snell.calibration.gas.spot import spot_source
from snell.spec.answers.result import Notice
from snell.spec.calibration.gas import GasCalibration
from snell.spec.calibration.gas_history import GasHistory

CONFIDENCE = 0.975  # of each end of a 95 % range
NORMAL_QUANTILE = float(ndtri(CONFIDENCE))
# However long the history, a model this simple is not trusted to match it more closely than this: 2 % of a volatility,
# and 0.01 in a correlation.
_LEAST_NOISE = {"ranks": 0.02, "spot": 0.02, "correlations": 0.01}
_FEWEST_DEGREES = 3.0  # of freedom in an estimate of noise; Student's quantile explodes below this
_DAILY = 3  # days between spot prices, at the median, up to which they can show a fast factor


class Evidence:
    """The measures of all sources in one row. Each has a sampling error and the noise of its group."""

    def __init__(self, request: GasCalibration) -> None:
        self.warnings: list[Notice] = []
        self.has_daily_spot = False
        self._sources = [option_source(request)] if request.options else []
        if request.history:
            self._sources += self._read_history(request, request.history)
        self.measures = [measure for source in self._sources for measure in source.measures]
        self.values = np.array([each.value for each in self.measures])
        self.groups = np.array([each.group for each in self.measures])
        count = max(0 if each.by_block is None else len(each.by_block) for each in self.measures)
        self._by_block = np.array(
            [np.zeros(count) if each.by_block is None else each.by_block for each in self.measures]
        )
        if count:  # so few blocks give only an estimate of the error, so widen it as Student's t does
            self._by_block *= (count / (count - 1)) ** 0.5 * stdtrit(count - 1, CONFIDENCE) / NORMAL_QUANTILE
        from_blocks = (self._by_block**2).sum(axis=1)
        self._not_in_blocks = np.maximum(np.array([each.least_error for each in self.measures]) ** 2 - from_blocks, 0)
        self.sampling_errors = np.sqrt(from_blocks + self._not_in_blocks)
        self._least_noise = np.array([_LEAST_NOISE.get(each.group, request.option_noise) for each in self.measures])
        self._noise = self._least_noise.copy()
        self.errors = np.hypot(self.sampling_errors, self._noise)

    def _read_history(self, request: GasCalibration, history: GasHistory) -> list[Source]:
        of_spot, of_futures = (
            Cleaner(field, history.since, request.valuation_date, history.spike_limit)
            for field in ("spot", "futures" if history.futures else "deliveries")
        )
        spot = moves = None
        if history.spot:
            spot = of_spot.log_prices(history.spot.dates, np.array(history.spot.prices, dtype=np.float64)[:, None])
        if history.futures:
            moves = moves_by_rank(history.futures, of_futures)
        elif history.deliveries:
            moves = moves_by_name(history.deliveries, of_futures)
        days = [*(spot[0].tolist() if spot else ()), *(moves.days.tolist() if moves else ())]
        blocks, sources = Blocks(min(days, default=0), max(days, default=0)), []
        if spot:
            sources.append(spot_source(spot[0], spot[1][:, 0], of_spot, blocks))
            self.has_daily_spot = bool(np.median(np.diff(spot[0])) <= _DAILY)
        if moves:
            sources.append(futures_source(moves, of_futures, blocks, request.seasonal is not None))
        self.warnings = of_spot.warnings() + of_futures.warnings()
        return sources

    def model(self, factors: Factors) -> Doubles:
        """The model's value of each measure: (trials, measures)."""
        return np.concatenate([source.model(factors) for source in self._sources]).T

    def reweigh(self, misses: Doubles, leverages: Doubles) -> None:
        """Raise each group's noise to the size of its misses, so that data that the model cannot match weigh less.

        `leverages` say how much of each measure's own error the fit has absorbed, from 0 to 1.
        """
        for group in np.unique(self.groups):
            chosen = self.groups == group
            degrees = max(float((1 - leverages[chosen]).sum()), 1.0)
            widening = stdtrit(max(degrees, _FEWEST_DEGREES), CONFIDENCE) / NORMAL_QUANTILE
            noise = np.sqrt((misses[chosen] ** 2).sum() / degrees) * widening
            self._noise[chosen] = np.maximum(self._least_noise[chosen], noise)
        self.errors = np.hypot(self.sampling_errors, self._noise)

    def inflation(self, weights: Doubles) -> Doubles:
        """For each row of weights on the scaled misses: the variance of their sum, over that if they were independent.

        Ranks share their wild days, so their errors are far from independent. This is the sandwich estimate.
        """
        unscaled = weights / self.errors
        variance = ((unscaled @ self._by_block) ** 2).sum(axis=1) + unscaled**2 @ (self._noise**2 + self._not_in_blocks)
        independent = (weights**2).sum(axis=1)
        return np.asarray(np.divide(variance, independent, out=np.ones_like(variance), where=independent > 0))
