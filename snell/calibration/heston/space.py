"""The coordinates of the search: the parameters that are not fixed, with sizes as their logs."""

import numpy as np

from snell.arrays import Doubles
from snell.spec.calibration.equity import Span

_PLAIN = ("correlation", "jumps/mean", "jumps/volatility")


class Space:
    def __init__(self, spans: dict[str, Span]) -> None:
        self.names = list(spans)
        self.least, self.most = np.array(list(spans.values()), dtype=float).T
        self.free = np.flatnonzero(self.least < self.most)
        self.is_log = np.array([name not in _PLAIN for name in self.names])[self.free]
        self.low, self.high = self.point(self.least), self.point(self.most)

    def point(self, values: Doubles) -> Doubles:
        """The nearest one that is allowed."""
        point = np.clip(values, self.least, self.most)[self.free]
        return np.asarray(np.log(point, out=point, where=self.is_log))

    def values(self, point: Doubles) -> Doubles:
        """Of all parameters, the fixed ones included."""
        values = self.least.copy()
        values[self.free] = np.exp(point, out=point.copy(), where=self.is_log)
        return np.asarray(np.minimum(np.maximum(values, self.least), self.most))

    def slopes(self, values: Doubles, by_values: Doubles) -> Doubles:
        """Turns derivatives by the parameters into derivatives by the coordinates."""
        return np.asarray(by_values[:, self.free] * np.where(self.is_log, values[self.free], 1))
