"""Martingales built from the fitted value. Each has mean zero however poor the fit is."""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from snell.arrays import Doubles, Singles
from snell.engine.hollows import fill_hollows
from snell.engine.interpolation import rule_of
from snell.engine.kinks import NODE_COUNTS, AtNodes, add_increments
from snell.engine.links import at_destinations, roll_to_destinations
from snell.engine.moves import Values, add_fitted_value, roll_back
from snell.engine.problem import View
from snell.engine.segments import Segments, add_segment_increments, segments_of
from snell.models.drivers import NO_NODES, Nodes
from snell.models.jumps import Jumps

NO_INCREMENTS = np.empty((0, 0))
_FEW_LEVELS = 48  # a step with fewer gets as many key levels as one with this many. Its fit is close, and would show it
_MANY_LEVELS = 400  # and one with more gets no more, since every level keeps a weight for each key
_WORTH_CHOOSING = 0.5  # key levels are chosen only if they are less than this share of all


@dataclass
class Valuation:
    """The fit, applied to one block at one step."""

    step: int
    view: View
    fitted: Values  # of the next step's levels. A martingale may have fitted more rows after those
    shocks: Singles  # [shocks, paths], of the step that ends here
    jumps: Jumps | None
    # If the step has key levels: theirs, at the nodes, and their weights. `fitted` then has only the realised point.
    of_keys: "tuple[Valuation, Singles] | None" = None

    def __post_init__(self) -> None:
        self._values = None if self.view.link else self.fitted

    @property
    def values(self) -> Values:
        """Of where the step's moves lead."""
        if self._values is None:
            assert self.view.link
            self._values = at_destinations(self.view.link, self.fitted)
        return self._values

    def concave_values(self) -> Values:
        """Like `values`, with the same best move from each level, but concave in the volume."""
        if self.view.stage.is_concave:
            return self.values
        fill_hollows(self.view.stage, self.values, raised := np.empty_like(self.values.continuation))
        return self.values._replace(continuation=raised)

    def value_at(self, point: int) -> Doubles:
        """Of each level, in money, [levels, paths]."""
        out = np.zeros((self.view.stage.levels, len(self.view.likelihood)))
        add_fitted_value(self.view.stage, self.values, point, self.view.worth[point], 0.0, out)
        return out

    def roll_back(self, later: Doubles) -> Doubles:
        """What the policy collects from each level on, given what it collects from the next step's levels on."""
        cash = np.empty((self.view.stage.levels, later.shape[1]))
        if link := self.view.link:
            at_levels, later = later, np.empty((len(link.first) - 1, later.shape[1]))
            roll_to_destinations(link, self.fitted, self.view.rewards, at_levels, later)
        roll_back(self.view.stage, self.values, self.view.rewards, later, cash)
        return cash


class Martingale:
    """The zero martingale: plain Monte Carlo, with no upper bound."""

    mean_nodes, most_nodes = 0.0, 0
    key_share = math.inf  # a step of L levels has this × √L key levels, if that saves work
    looks_back = False  # whether an increment reads the valuation of the step before

    def keys_among(self, levels: int) -> int:
        """How many of a step's levels are valued at the nodes."""
        keys = self.key_share * math.sqrt(min(max(levels, _FEW_LEVELS), _MANY_LEVELS))
        return math.ceil(keys) if keys < _WORTH_CHOOSING * levels else levels

    def nodes(self, step: int) -> Nodes:
        return NO_NODES

    def targets(self, later: Doubles, now: Valuation) -> Doubles:
        """What to regress at the step before, given what was regressed at this one."""
        return now.roll_back(later)

    def increments(self, before: Valuation | None, now: Valuation) -> Doubles:
        """Over the step that ends now, [levels, paths]."""
        return NO_INCREMENTS


class Sampling(NamedTuple):
    """How a step's shocks are tried. A count in `NODE_COUNTS` gets polynomials, and a larger one straight lines."""

    nodes_per_shock: tuple[int, ...]
    across: int = 1  # while one shock is tried, the value is averaged over this many nodes of the next
    jumps: tuple[float, ...] = ()  # the nodes of the jumps, which come after the Gaussian shocks


class _Pass(NamedTuple):
    """The nodes of one shock, at one value of the next."""

    shock: int
    nodes: int
    share: float  # of the shock's increment


@cache
def _lay_out(sampling: Sampling) -> tuple[Nodes, list[_Pass]]:
    passes, values, following = [], [], []
    for shock, count in enumerate(sampling.nodes_per_shock):
        others, shares = hermegauss(sampling.across if shock + 1 < len(sampling.nodes_per_shock) else 1)
        passes += [_Pass(shock, count, share) for share in (shares / shares.sum()).tolist()]
        values.append(np.tile((rule_of if count in NODE_COUNTS else segments_of)(count).nodes, len(others)))
        following.append(np.repeat(others, count))
    if sampling.jumps:
        values.append(np.array(sampling.jumps))
        following.append(np.zeros(len(sampling.jumps)))
    return Nodes.of(*values)._replace(following=np.concatenate(following)), passes


class OneStep(Martingale):
    """ΔM = p(Z) − E p(Z) for each shock Z in turn, where p interpolates the fitted value at some nodes of Z."""

    def __init__(self, by_step: list[Sampling], trust: float, key_share: float = math.inf) -> None:
        """A regression's target is `trust` times the next step's fitted value, and the rest what the path collects.

        The first alone lets the fit's errors pile up, and the second alone is noisier.
        """
        self._steps, self._trust = [_lay_out(sampling) for sampling in by_step], trust
        self.key_share = key_share
        counts = [len(nodes.values) for nodes, _ in self._steps]
        self.mean_nodes, self.most_nodes = sum(counts) / len(counts), max(counts)

    def nodes(self, step: int) -> Nodes:
        return self._steps[step][0]

    def targets(self, later: Doubles, now: Valuation) -> Doubles:
        weights = self._trust * now.view.worth[-1]
        cash = now.roll_back(later) if self._trust < 1 else np.zeros((now.view.stage.levels, len(weights)))
        add_fitted_value(now.view.stage, now.values, -1, weights, 1 - self._trust, cash)
        cash -= self.increments(None, now)  # the same mean with far less noise, so few paths train well
        return cash

    def increments(self, before: Valuation | None, now: Valuation) -> Doubles:
        if now.of_keys:
            of_keys, weights = now.of_keys
            return np.asarray(weights @ self.increments(None, of_keys))
        stage, worth, first = now.view.stage, now.view.worth, 0
        out, values = np.zeros((stage.levels, now.shocks.shape[1])), now.concave_values()
        for shock, count, share in self._steps[now.step][1]:
            at_nodes, drawn = AtNodes(worth, values, first, count, share), now.shocks[shock]
            if count in NODE_COUNTS:
                add_increments(stage, at_nodes, drawn, out)
            else:
                add_segment_increments(segments_of(count), stage, at_nodes, drawn.astype(np.float64), out)
            first += count
        if jumps := now.jumps:  # straight lines in the growth are exact wherever the value is linear in the price
            segments = Segments(np.exp(jumps.nodes), jumps.chances[now.step])
            at_nodes = AtNodes(worth, now.values, first, len(jumps.nodes), 1.0)
            add_segment_increments(segments, stage, at_nodes, np.exp(now.shocks[-1], dtype=np.float64), out)
        return out


class RegressionLater(Martingale):
    """Glasserman and Yu: the next value is regressed on functions of the next state whose means are known.

    The functions are the basis of the step before, times a Hermite polynomial in the new shock. These
    are martingale increments for any contract. The polynomials are orthonormal and independent of
    the past, so their coefficients come from the same factorisation as the continuation value.
    """

    mean_nodes, most_nodes, looks_back = 1.0, 1, True

    def __init__(self, shocks: int) -> None:
        self._no_shock = Nodes.of(np.zeros(1), *[np.empty(0)] * (shocks - 1))

    def nodes(self, step: int) -> Nodes:
        return self._no_shock

    def targets(self, later: Doubles, now: Valuation) -> Doubles:
        # The value under no shock was known a step ago, so subtracting it only removes noise.
        surprise = now.value_at(-1) - now.value_at(0)
        return np.concatenate([now.roll_back(later), *(_hermite(now)[:, None] * surprise)])

    def increments(self, before: Valuation | None, now: Valuation) -> Doubles:
        assert before is not None
        levels, polynomials, fitted = now.view.stage.levels, _hermite(now), before.fitted.continuation
        if len(fitted) <= levels:  # training ran out of time before this step
            return np.zeros((levels, polynomials.shape[1]))
        slopes = fitted[levels:, -1].reshape(len(polynomials), levels, -1)
        increments: Doubles = np.einsum("hlp,hp->lp", slopes, polynomials) * before.view.worth[-1]
        return increments


def _hermite(now: Valuation) -> Doubles:
    """Of the Gaussian shocks. Jumps are left unhedged, which only loosens the bound."""
    z = now.shocks[: -1 if now.jumps else None].astype(np.float64)
    mixed = [z[:1] * z[1:]] if len(z) > 1 else []
    return np.concatenate([z, (z * z - 1) / np.sqrt(2), (z * z - 3) * z / np.sqrt(6), *mixed])
