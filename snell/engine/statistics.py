"""Running means and covariances."""

import numpy as np

from snell.arrays import Doubles


class Sample:
    """Blocks are merged about their own means, so a tiny variance beside a large mean survives."""

    def __init__(self, variables: int) -> None:
        self.count = 0
        self.mean: Doubles = np.zeros(variables)
        self._scatter = np.zeros((variables, variables))

    def add(self, values: Doubles, antithetic: bool) -> None:
        """`values` is [variables, paths]. Antithetic twins are not independent, so each pair counts once."""
        if antithetic:
            values = values.reshape(len(values), 2, -1).mean(axis=1)
        added, mean = values.shape[1], values.mean(axis=1)
        centred, shift, total = values - mean[:, None], mean - self.mean, self.count + values.shape[1]
        self._scatter += centred @ centred.T + np.outer(shift, shift) * (self.count * added / total)
        self.mean = self.mean + shift * (added / total)
        self.count = total

    def variance_of(self, *weights: float) -> float:
        """Of the mean of a weighted sum of the variables."""
        combined = np.array(weights) @ self._scatter @ np.array(weights)
        return max(float(combined), 0.0) / max(self.count * (self.count - 1), 1)
