"""The parameters of a `multi_factor` fit: their names, and the range in which each is sought."""

from collections.abc import Mapping
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np

from snell.spec.calibration.parameters import Bounds
from snell.spec.schema.fields import FieldError

Kind = Literal["volatility", "reversion", "correlation", "peak"]

# What a pricing request accepts.
_ALLOWED: dict[Kind, tuple[float, float]] = {"volatility": (0, 1_000), "reversion": (0, 10_000), "correlation": (-1, 1)}
# The default search. Daily prices cannot show a factor that dies out within a day, and two factors that are more
# closely correlated than this are one.
_SOUGHT: dict[Kind, tuple[float, float]] = {"volatility": (0, 15), "reversion": (0, 365), "correlation": (-0.99, 0.99)}


class Range(NamedTuple):
    name: str  # the parameter's path in the model
    kind: Kind
    low: float
    high: float

    @property
    def is_fixed(self) -> bool:
        return self.low == self.high


def _pointer(name: str) -> str:
    return "parameters/" + name.replace("~", "~0").replace("/", "~1")


def _range(name: str, kind: Kind, given: float | Bounds | None) -> Range:
    (least, most), (low, high) = _ALLOWED[kind], _SOUGHT[kind]
    if given is None:
        return Range(name, kind, low, high)
    ends = (given.min, given.max) if isinstance(given, Bounds) else (given, given)
    if any(end is not None and not least <= end <= most for end in ends):
        raise FieldError(_pointer(name), f"A {kind} is from {least:,} to {most:,}")
    if ends[0] is not None:
        low, high = ends[0], high if ends[0] < high else most
    if ends[1] is not None:
        low, high = low if ends[0] is not None or low < ends[1] else least, ends[1]
    return Range(name, kind, low, high)


def ranges_of(given: Mapping[str, float | Bounds], factors: int, is_seasonal: bool) -> list[Range]:
    """The volatilities, then the reversions, then the correlations."""
    kinds: dict[str, Kind] = {f"factors/{place}/volatility": "volatility" for place in range(factors)}
    kinds.update({f"factors/{place}/reversion": "reversion" for place in range(factors)})
    kinds.update({f"correlations/{row}/{column}": "correlation" for row, column in combinations(range(factors), 2)})
    for name in given:
        if name not in kinds:
            raise FieldError(_pointer(name[:60]), f"With `factors` at {factors}, use one of {', '.join(kinds)}")
    ranges = [_range(name, kind, given.get(name)) for name, kind in kinds.items()]
    plain = slice(factors, 2 * factors - is_seasonal)
    ranges[plain] = _fastest_first(ranges[plain])
    if factors == 3:
        _check_possible(ranges[6:])
    return ranges


def _fastest_first(reversions: list[Range]) -> list[Range]:
    """Narrows each range to what the others leave it, given that no factor is faster than the one before."""
    narrowed = []
    for place, each in enumerate(reversions):
        low = max(later.low for later in reversions[place:])
        high = min(earlier.high for earlier in reversions[: place + 1])
        if low > high or (low == high and not each.is_fixed):
            detail = "Factors are numbered fastest first, so a later one must be slower; swap their numbers"
            raise FieldError(_pointer(min(reversions[: place + 1], key=lambda one: one.high).name), detail)
        narrowed.append(each._replace(low=low, high=high))
    return narrowed


def possible_correlations(ranges: list[Range]) -> list[float]:
    """Three correlations within these ranges whose matrix has about the largest determinant."""
    grids = [np.append(np.linspace(each.low, each.high, 15), np.clip(0, each.low, each.high)) for each in ranges]
    a, b, c = (grid.ravel() for grid in np.meshgrid(*grids))
    best = np.argmax(2 * a * b * c - a**2 - b**2 - c**2)
    return [float(a[best]), float(b[best]), float(c[best])]


def _check_possible(ranges: list[Range]) -> None:
    a, b, c = possible_correlations(ranges)
    if 1 + 2 * a * b * c - a**2 - b**2 - c**2 < -1e-12:
        raise FieldError("parameters", "No three factors can have these correlations together; bring them nearer to 0")
