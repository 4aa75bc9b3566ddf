"""The free parameters as a point to search over, scaled so that a step of 1 is a large change in any of them."""

import datetime as dt
from itertools import product

import numpy as np

from snell.arrays import Doubles
from snell.calibration.gas.factors import YEAR, Factors
from snell.spec.calibration.gas import GasCalibration
from snell.spec.calibration.gas_parameters import Range, possible_correlations

# Volatilities and reversions are searched as log(value + offset), which reaches 0 and is nearly a logarithm above.
OFFSETS = {"volatility": 0.1, "reversion": 0.25}
_PEAK_UNIT = 60.0  # days
# A peak half a year later is the same factor upside down, so a window around mid-January holds every case.
_PEAK_WINDOW = 120  # days either way
_PEAK_STARTS = (0, -60, 60)
# The reversions to start from, by the number of plain factors. The first are also the usual values.
_REVERSION_STARTS: dict[int, list[tuple[float, ...]]] = {
    1: [(1.0,), (0.1,), (20.0,)],
    2: [(6.0, 0.2), (1.5, 0.0), (40.0, 0.5), (100.0, 2.0)],
    3: [(30.0, 2.0, 0.1), (5.0, 1.0, 0.0), (100.0, 5.0, 0.3), (12.0, 0.6, 0.1)],
}
_CORRELATION_STARTS = (0.0, -0.5)
_PENALTY = 300.0  # standard errors for each unit by which a point breaks the order or the correlations' limits
_MARGIN = 0.01  # the penalty starts this far inside those limits, so that the best point keeps them


class Space:
    def __init__(self, request: GasCalibration) -> None:
        self.count, self.is_seasonal = request.factors, request.seasonal is not None
        self.ranges = request.ranges()
        self._plain = self.count - self.is_seasonal
        self._today = 0
        if request.seasonal:  # the peak is in days from today, or from itself where there is no today
            today = request.valuation_date or request.seasonal.peak
            assert today
            self._today = today.toordinal()
            middle = ((request.seasonal.peak or dt.date(today.year + 1, 1, 15)) - today).days
            window = 0 if request.seasonal.peak else _PEAK_WINDOW
            self.ranges.append(
                Range(f"factors/{self.count - 1}/seasonal_peak", "peak", middle - window, middle + window)
            )
        self.free = np.flatnonzero([not each.is_fixed for each in self.ranges])
        self._lows, self._highs = np.array([(each.low, each.high) for each in self.ranges], dtype=np.float64).T
        self._offsets = np.array([OFFSETS.get(self.ranges[place].kind, 0.0) for place in self.free])
        self._units = np.array([_PEAK_UNIT if self.ranges[place].kind == "peak" else 1.0 for place in self.free])
        self._pairs = np.triu_indices(self.count, 1)
        self.correlation_places = slice(2 * self.count, 2 * self.count + len(self._pairs[0]))
        self.low, self.high = self.point_of(self._lows), self.point_of(self._highs)

    def point_of(self, values: Doubles) -> Doubles:
        free = np.clip(values, self._lows, self._highs)[self.free]
        return np.asarray(np.log(free + self._offsets, out=free / self._units, where=self._offsets > 0))

    def values_at(self, points: Doubles) -> Doubles:
        """All parameters, fixed ones too, in the order of `ranges`: (trials, parameters)."""
        values = np.tile(self._lows, (len(points), 1))
        values[:, self.free] = np.exp(points, out=points * self._units, where=self._offsets > 0) - self._offsets
        return values

    def correlations(self, values: Doubles) -> Doubles:
        matrices = np.tile(np.eye(self.count), (len(values), 1, 1))
        rows, columns = self._pairs
        matrices[:, rows, columns] = matrices[:, columns, rows] = values[:, self.correlation_places]
        return matrices

    def factors(self, values: Doubles) -> Factors:
        volatilities, reversions = values[:, : self.count], values[:, self.count : 2 * self.count]
        covariance = self.correlations(values) * volatilities[:, :, None] * volatilities[:, None, :] / YEAR
        return Factors(covariance, reversions / YEAR, self._today + values[:, -1] if self.is_seasonal else None)

    def peak_date(self, days: float) -> dt.date:
        return dt.date.fromordinal(self._today + round(days))

    def penalties(self, values: Doubles) -> Doubles:
        """Zero while the plain factors run fastest first and the correlations are possible: (trials, limits)."""
        speeds = np.log(values[:, self.count : self.count + self._plain] + OFFSETS["reversion"])
        excess = np.diff(speeds, axis=1)
        if self.count == 3:
            excess = np.column_stack([excess, -np.linalg.eigvalsh(self.correlations(values))[:, 0]])
        return _PENALTY * np.maximum(excess + _MARGIN / 2, 0)

    def valid(self, point: Doubles) -> Doubles:
        """The parameters at this point as a result gives them: rounded, within their ranges, and valid together."""
        values = self.values_at(point[None])[0].round(6)
        if self.is_seasonal:
            values[-1] = round(values[-1])
        values = np.clip(values, self._lows, self._highs) + 0.0  # adding zero turns −0 into 0
        plain = slice(self.count, self.count + self._plain)
        values[plain] = np.minimum.accumulate(values[plain])
        if self.count == 3:  # the penalty keeps them possible, unless the search was cut short
            found, safe = values[self.correlation_places].copy(), np.array(possible_correlations(self.ranges[6:9]))
            for share in np.linspace(0, 1, 101):
                values[self.correlation_places] = found + share * (safe - found)
                if np.linalg.eigvalsh(self.correlations(values[None]))[0, 0] >= 0:
                    break
        return np.asarray(values)

    def starts(self, level: float) -> list[Doubles]:
        """Points to search from, for data with about this volatility. The first is the most usual."""
        starts = []
        shapes = product(_CORRELATION_STARTS, _REVERSION_STARTS[self._plain])
        for place, (correlation, reversions) in enumerate(shapes):
            volatilities = [0.6 * level * (1 + reversion / 4) ** 0.5 for reversion in reversions]
            correlations = [correlation, 0.0, 0.0][: len(self._pairs[0])]
            values = [*volatilities, *reversions, *correlations]
            if self.is_seasonal:
                peak = (self._lows[-1] + self._highs[-1]) / 2 + _PEAK_STARTS[place % len(_PEAK_STARTS)]
                values = [*volatilities, level / 4, *reversions, 0.2, *correlations, peak]
            starts.append(self.point_of(np.array(values)))
        return starts
