"""The coordinates of the search: the parameters that are not fixed, with sizes as their logs."""

import numpy as np

from snell.arrays import Doubles
from snell.spec.calibration.equity import Span

# A change in a coordinate that makes a clearly different model. The parameters that are not listed are sizes, whose
# coordinate is their log, and for which that is halving or doubling.
_PLAIN_SCALES = {"correlation": 0.25, "jumps/mean": 0.1, "jumps/volatility": 0.1}
_LOG_SCALE = float(np.log(2))
_INSET = 0.01  # of a coordinate's scale, or of its span if that is less


class Space:
    """`values` are of all parameters, the fixed ones included. A `point` has the coordinates of the others."""

    def __init__(self, spans: dict[str, Span]) -> None:
        self._spans, self.names = spans, list(spans)
        self._least, self._most = np.array(list(spans.values()), dtype=float).T
        self.free = np.flatnonzero(self._least < self._most)
        self.is_log = np.array([name not in _PLAIN_SCALES for name in self.names])[self.free]
        self.scales = np.array([_PLAIN_SCALES.get(name, _LOG_SCALE) for name in self.names])[self.free]
        self.low, self.high = self.point(self._least), self.point(self._most)

    def fixing(self, index: int, values: Doubles) -> "Space":
        """With one more parameter fixed."""
        return Space(self._spans | {self.names[index]: Span(values[index], values[index])})

    def point(self, values: Doubles) -> Doubles:
        """The nearest one that is allowed."""
        point = self._allowed(values)[self.free]
        return np.asarray(np.log(point, out=point, where=self.is_log))

    def values(self, point: Doubles) -> Doubles:
        values = self._least.copy()
        values[self.free] = np.exp(point, out=point.copy(), where=self.is_log)
        return self._allowed(values)

    def inside(self, point: Doubles, but: int | None = None) -> Doubles:
        """A start that is clear of the bounds, from which steps would be very short. Coordinate `but` may touch one."""
        inset = np.where(np.arange(len(point)) == but, 0, _INSET * np.minimum(self.high - self.low, self.scales))
        return np.asarray(np.clip(point, self.low + inset, self.high - inset))

    def ends(self, point: Doubles, reach: Doubles) -> tuple[Doubles, Doubles]:
        """The lowest and the highest values within `reach` of a point.

        A size may be uncertain by an amount or by a factor. The first gives its lower end and the second its upper,
        which is the wider each way.
        """
        lows = self.values(point)
        lows[self.free] -= reach * np.where(self.is_log, lows[self.free], 1)
        return self._allowed(lows), self.values(np.minimum(point + reach, self.high))

    def slopes(self, point: Doubles, by_values: Doubles) -> Doubles:
        """Turns derivatives by the parameters into derivatives by the coordinates."""
        return np.asarray(by_values[:, self.free] * np.exp(point * self.is_log))

    def _allowed(self, values: Doubles) -> Doubles:
        return np.asarray(np.minimum(np.maximum(values, self._least), self._most))
