"""Assets whose log price is a sum of Gaussian factors. They are stepped exactly."""

from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles
from snell.models.asset import Asset, Resolved, prepares, steps


class GaussianTables(NamedTuple):
    drift: Doubles  # [steps + 1], of the log price
    persistence: Doubles  # [factors, steps + 1]
    deviation: Doubles  # [factors, steps + 1]
    loadings: Doubles  # [factors, steps + 1]


class GaussianAsset(Asset):
    """S(t) = F(t) exp(Y − Var Y / 2), with Y = Σ loading(t) X(t).

    The state holds the log price in place of the first factor, whose loading is 1.
    """

    def tables(self, resolved: Resolved) -> GaussianTables:
        mean = resolved.log_forward - resolved.variance / 2
        drift = mean - resolved.persistence[0] * np.append(0.0, mean[:-1])
        return GaussianTables(drift, resolved.persistence, resolved.deviation, resolved.loadings)


@prepares(GaussianTables)
def _prepare(tables: GaussianTables, step: int, before: Doubles, terms: Doubles) -> None:
    pass


@steps(GaussianTables)
def _advance(
    tables: GaussianTables, step: int, shocks: Doubles, before: Doubles, terms: Doubles, after: Doubles
) -> None:
    """Each factor becomes X′ = persistence × X + deviation × Z.

    The first is held only within the log price, so with p its persistence and the sum over the other factors, ln S′ =
    drift + p ln S + deviation × Z + Σ (L′ X′ − p L X), where L and L′ are the loadings before and after the step.
    """
    drift, lasting, deviation = tables.drift[step], tables.persistence[0, step], tables.deviation[0, step]
    log_price, was, shock = after[0], before[0], shocks[0]
    for path in range(len(log_price)):
        log_price[path] = drift + lasting * was[path] + deviation * shock[path]
    for factor in range(1, len(after)):
        persistence, deviation = tables.persistence[factor, step], tables.deviation[factor, step]
        now, was, shock = after[factor], before[factor], shocks[factor]
        for path in range(len(now)):
            now[path] = persistence * was[path] + deviation * shock[path]
            log_price[path] += now[path] - lasting * was[path]
        # That was for loadings of 1, the usual ones. This adds what any others change.
        more_now, more_before = tables.loadings[factor, step] - 1, tables.loadings[factor, step - 1] - 1
        for path in range(len(now) if more_now or more_before else 0):
            log_price[path] += more_now * now[path] - lasting * more_before * was[path]
