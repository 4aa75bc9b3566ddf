"""Shocks for one market that follow another's date by date, so that the two prices differ with little noise.

The leader's shocks are read as the increments of a Brownian motion W. The follower's step from s to t gets
(W(t) − W(s)) / √(t − s). Where one of its steps ends inside a step of the leader, W is filled in by a Brownian bridge.
Before the leader's first day, W is drawn afresh. The follower's shocks are then independent standard normals.
"""

from typing import NamedTuple

import numpy as np
import scipy

from snell.arrays import Doubles, Integers, Singles, SparseMatrix
from snell.models.market import Market
from snell.models.paths import Paths
from snell.models.scatter import Scatter
from snell.models.simulator import Simulator
from snell.models.tilt import Tilt

_SAME_TIME = 1e-9  # years
_OWN_STREAM = 1  # added to the leader's stream, for what the follower draws by itself


class Steering(NamedTuple):
    """A change of the first steps' shocks from z to z + outᵀ (into z) + shift. `snell.risk.steering` says why."""

    into: Doubles  # [directions, steps × factors]
    out: Doubles
    shift: Doubles
    log_stretch: float  # of the volume of shocks

    def apply(self, shocks: Singles) -> Doubles:
        """Change `shocks`, [steps + 1, factors, paths], and return the weights that undo the change."""
        first = shocks[: len(self.shift) // shocks.shape[1]]
        before = first.reshape(len(self.shift), -1).astype(np.float64)
        after = before + self.out.T @ (self.into @ before) + self.shift[:, None]
        first[:] = after.reshape(first.shape)
        return np.asarray(np.exp(self.log_stretch + (before**2 - after**2).sum(axis=0) / 2))


class SharedShocks:
    def __init__(self, leader: Market, simulator: Simulator, follower: Market) -> None:
        """The two markets end at the same moment. `simulator` is the leader's."""
        self._leader, self._simulator, self._follower = leader, simulator, follower
        ends = leader.timeline.times
        own_ends = follower.timeline.times + (ends[-1] - follower.timeline.times[-1])
        self.from_leader, self._from_fresh = _weights(ends, own_ends)
        self._jump_steps = _steps_with_the_same_jumps(leader, follower, self.from_leader)
        self.steering: Steering | None = None

    def simulate(
        self,
        simulator: Simulator,
        stream: tuple[int, ...],
        count: int,
        antithetic: bool,
        tilt: Tilt | None,
        scatter: Scatter,
    ) -> Paths:
        """The follower's paths. They keep the leader's weights, since it is the leader's shocks that were tilted."""
        led, market = self._simulator.simulate(stream, count, antithetic, tilt), self._follower
        seed = np.random.SeedSequence(stream[0], spawn_key=(*stream[1:], _OWN_STREAM))
        generator, drawn = np.random.Generator(np.random.SFC64(seed)), count // 2 if antithetic else count

        def fresh(rows: int) -> Singles:
            shocks = generator.standard_normal((rows, drawn), np.float32)
            return np.hstack([shocks, -shocks]) if antithetic else shocks

        shocks, weights = np.empty((market.steps + 1, market.shocks, count), np.float32), led.weights
        for shock in range(market.factor_count):
            if shock < self._leader.factor_count:
                shocks[:, shock] = self.from_leader @ led.shocks[:, shock]
                shocks[:, shock] += self._from_fresh @ fresh(self._from_fresh.shape[1])
            else:
                shocks[:, shock] = fresh(market.steps + 1)
        if self.steering:
            weights = weights * self.steering.apply(shocks[:, : market.factor_count])
        if market.jumps:
            own, theirs = self._jump_steps
            sums, more = market.jumps.draw(generator, drawn, boosted=tilt is not None and not len(own))
            shocks[:, -1], weights = np.tile(sums, count // drawn), weights * np.resize(more, count)
            shocks[own, -1] = led.shocks[theirs, -1]
        return simulator.follow(shocks, weights, scatter)


def _weights(ends: Doubles, own_ends: Doubles) -> tuple[SparseMatrix, SparseMatrix]:
    """A and B, such that the follower's shocks are A × the leader's + B × fresh ones. Row 0 scatters the starts."""
    edges = np.union1d(ends, own_ends)
    edges = edges[np.diff(edges, prepend=-np.inf) > _SAME_TIME]
    middles, lengths = (edges[:-1] + edges[1:]) / 2, np.diff(edges)

    def spread(times: Doubles) -> SparseMatrix:
        """[steps + 1, pieces]. A step's shock is this row times the shocks of the pieces between the edges."""
        steps = np.searchsorted(times, middles)
        pieces = np.flatnonzero((steps > 0) & (steps < len(times)))
        shares = lengths[pieces] / np.bincount(steps[pieces], lengths[pieces])[steps[pieces]]
        return scipy.sparse.csr_array((np.sqrt(shares), (steps[pieces], pieces)), shape=(len(times), len(middles)))

    # The pieces' shocks are Lᵀ × the leader's + (I − LᵀL) × fresh ones, which leaves the leader's as they are.
    leader, own = spread(ends), spread(own_ends)
    from_leader = (own @ leader.T).tolil()
    from_leader[0, 0] = 1.0
    from_fresh = scipy.sparse.csr_array(own @ (scipy.sparse.eye_array(len(middles)) - leader.T @ leader))
    from_fresh.data[np.abs(from_fresh.data) < _SAME_TIME] = 0.0
    from_fresh.eliminate_zeros()
    needed = np.unique(from_fresh.indices)
    # A step that takes no time moves nothing, but a martingale still expects a standard normal there.
    is_empty = (np.diff(own.indptr) == 0) & (np.arange(len(own_ends)) > 0)
    for_empty = scipy.sparse.eye_array(len(is_empty), format="csr")[:, np.flatnonzero(is_empty)]
    from_fresh = scipy.sparse.hstack([from_fresh[:, needed], for_empty], format="csr")
    return scipy.sparse.csr_array(from_leader, dtype=np.float32), scipy.sparse.csr_array(from_fresh, dtype=np.float32)


def _steps_with_the_same_jumps(
    leader: Market, follower: Market, from_leader: SparseMatrix
) -> tuple[Integers, Integers]:
    """The follower's steps that are also steps of the leader, with the same law of jumps, and the leader's own."""
    own, theirs = (from_leader > 1 - 1e-6).nonzero()
    if not (leader.jumps and follower.jumps) or leader.jumps[:2] != follower.jumps[:2]:
        return own[:0], theirs[:0]
    is_same = np.isclose(follower.jumps.expected[own], leader.jumps.expected[theirs], rtol=1e-6, atol=0) & (own > 0)
    return own[is_same], theirs[is_same]
