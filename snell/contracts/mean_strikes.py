"""The mean strike of a swing's period, on which its penalty or its make-up is paid."""

from collections.abc import Callable

import numpy as np

from snell.arrays import Doubles
from snell.models.paths import Paths
from snell.spec.today.periods import Span
from snell.spec.trade.swing import Swing


class MeanStrike:
    """A row of the drivers, for the periods of one depth under a floating strike.

    On each date it holds the running period's mean, as if its coming deliveries all had that date's strike. On the
    period's last delivery that is the true mean.
    """

    def __init__(
        self, terms: Swing, spans: list[Span], unit: float, row: int, sums: Callable[[Paths], Doubles]
    ) -> None:
        """`sums` gives the strikes of all deliveries up to each date, summed, [dates + 1, paths]."""
        self.row, self._sums, self._spans = row, sums, spans
        self._ends, self._past = (
            [span.steps[-1] for span in spans],
            [np.array(terms.strikes.past_in(span)) / unit for span in spans],
        )

    def fill(self, date: int, paths: Paths, strike: Doubles, drivers: Doubles) -> None:
        place = min(int(np.searchsorted(self._ends, date)), len(self._ends) - 1)
        steps, past, sums = self._spans[place].steps, self._past[place], paths.track(self._sums)
        made = int(np.searchsorted(steps, date))
        so_far = past.sum() + (sums[steps[made - 1]] - sums[steps[0] - 1] if made else 0.0)
        drivers[self.row] = (so_far + (len(steps) - made) * strike) / (len(past) + len(steps))
