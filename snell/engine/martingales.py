"""Martingales built from the fitted value. Each has mean zero however poor the fit is."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from snell.arrays import Doubles, Singles
from snell.engine.interpolation import rule_of
from snell.engine.kinks import AtNodes, add_increments
from snell.engine.problem import View
from snell.engine.rights import Choice, blend_in_fit
from snell.models.drivers import NO_NODES, Nodes


class Valuation(NamedTuple):
    """The fit, applied to one block at one step."""

    view: View
    fitted: Singles  # [targets, points, paths], per unit of numeraire: continuation values come first
    choice: Choice
    shocks: Singles  # [shocks, paths], of the step that ends here

    def value_at(self, point: int) -> Doubles:
        """In money, [levels, paths]."""
        values, view = np.zeros((self.choice.levels, len(self.view.reward))), self.view
        blend_in_fit(self.choice, view.points.intrinsic, self.fitted, point, view.worth, 1.0, values)
        return values


class Martingale:
    """The zero martingale: plain Monte Carlo, with no upper bound."""

    nodes = NO_NODES
    looks_back = False  # whether an increment reads the valuation of the step before

    def targets(self, cash: Doubles, now: Valuation) -> Doubles:
        """What to regress at the step before, given what the policy collects from this one on."""
        return cash

    def increments(self, before: Valuation | None, now: Valuation) -> Doubles:
        """Over the step that ends now, [levels, paths]."""
        return np.empty((0, 0))


class OneStep(Martingale):
    """The fitted value is interpolated in each shock, and the interpolant's exact mean subtracted."""

    def __init__(self, nodes_per_shock: list[int], across: int = 1, trust: float = 0.0) -> None:
        """A shock's increment is ideally of the value averaged over the next shock. `across` nodes do that.

        A regression's target is `trust` times the next step's fitted value, and for the rest what the path goes on
        to collect. The first alone lets the fit's errors pile up, and the second alone is noisier.
        """
        self._trust = trust
        self._lines: list[tuple[int, int, float]] = []  # the shock, its nodes, and their share of its increment
        values, following = [], []
        for shock, count in enumerate(nodes_per_shock):
            others, shares = hermegauss(across if shock + 1 < len(nodes_per_shock) else 1)
            self._lines += [(shock, count, share) for share in (shares / shares.sum()).tolist()]
            values.append(np.tile(rule_of(count).nodes, len(others)))
            following.append(np.repeat(others, count))
        self.nodes = Nodes.of(*values)._replace(following=np.concatenate(following))

    def targets(self, cash: Doubles, now: Valuation) -> Doubles:
        blend_in_fit(now.choice, now.view.points.intrinsic, now.fitted, -1, now.view.worth, self._trust, cash)
        cash -= self.increments(None, now)  # the same mean with far less noise, so few paths train well
        return cash

    def increments(self, before: Valuation | None, now: Valuation) -> Doubles:
        view, out, first = now.view, np.zeros((now.choice.levels, now.shocks.shape[1])), 0
        for shock, count, share in self._lines:
            at_nodes = AtNodes(view.worth, view.points.intrinsic, now.fitted, first, count, share)
            add_increments(now.choice, at_nodes, now.shocks[shock], out)
            first += count
        return out


class RegressionLater(Martingale):
    """Glasserman and Yu: the next value is regressed on functions of the next state whose means are known.

    The functions are the basis of the step before, times a Hermite polynomial in the new shock. These
    are martingale increments for any contract. The polynomials are orthonormal and independent of
    the past, so their coefficients come from the same factorisation as the continuation value.
    """

    looks_back = True

    def __init__(self, shocks: int) -> None:
        self.nodes = Nodes.of(np.zeros(1), *[np.empty(0)] * (shocks - 1))

    def targets(self, cash: Doubles, now: Valuation) -> Doubles:
        # The value under no shock was known a step ago, so subtracting it only removes noise.
        surprise = now.value_at(-1) - now.value_at(0)
        return np.concatenate([cash, *(_hermite(now.shocks)[:, None] * surprise)])

    def increments(self, before: Valuation | None, now: Valuation) -> Doubles:
        assert before is not None
        levels, polynomials = now.choice.levels, _hermite(now.shocks)
        if len(before.fitted) <= levels:  # training ran out of time before this step
            return np.zeros((levels, polynomials.shape[1]))
        slopes = before.fitted[levels:, -1].reshape(len(polynomials), levels, -1)
        increments: Doubles = np.einsum("hlp,hp->lp", slopes, polynomials) * before.view.worth[-1]
        return increments


def _hermite(shocks: Singles) -> Doubles:
    z = shocks.astype(np.float64)
    mixed = [z[:1] * z[1:]] if len(z) > 1 else []
    return np.concatenate([z, (z * z - 1) / np.sqrt(2), (z * z - 3) * z / np.sqrt(6), *mixed])
