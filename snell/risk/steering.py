"""Steers one price's paths onto another's, so that the noise that the martingale leaves cancels between the two.

That noise changes with every small move of the state. On the same shocks, yesterday's paths stay a day's move away
from today's for ever, and their noise is nearly independent. So over the first days, yesterday's shocks are bent until
its state meets today's, and from then on the paths coincide.

The state at the meeting is about linear in the shocks z: it is m + C z for the follower, and m′ + D z for the leader.
The shocks are turned so that C's directions take the place of D's, which leaves them standard normal. They are then
moved along those directions until the states are equal, and each path is weighted by its change of density. That
keeps every mean as it was, whether or not the state is really linear.
"""

from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, SparseMatrix
from snell.engine.problem import Problem
from snell.models.shared_shocks import Steering

# A later meeting needs less bending, and so more even weights, but leaves more days on which the paths differ. It is
# the first date at which the weights' variance is under the share of the contract's life that has passed, times this.
_VARIANCE_PER_LIFE = 0.25
_MOST_VARIANCE = 0.3  # with more, the two markets are too far apart for steering to help
_LATEST_SHARE, _LATEST_STEP = 0.6, 128  # of the meeting
_NUDGE = 0.1  # of a shock, to find how the state depends on it
_NEGLIGIBLE = 1e-3  # a direction that moves the state less than this share of the main one is not steered


class _Linear(NamedTuple):
    at_rest: Doubles  # [variables]: the state if every shock is zero
    slopes: Doubles  # [variables, steps + 1, factors]


class _States:
    """A problem's state on its first dates, as a linear function of the shocks."""

    def __init__(self, problem: Problem, last_date: int) -> None:
        self._problem, market = problem, problem.market
        self._shape = rows, factors = int(market.timeline.step_of[last_date]) + 1, market.factor_count
        shocks = np.zeros((market.steps + 1, market.shocks, rows * factors + 1), np.float32)
        shocks[:rows, :factors, 1:] = _NUDGE * np.eye(rows * factors).reshape(rows, factors, -1)
        self._paths = problem.simulator.follow(shocks, np.ones(shocks.shape[2]))

    def on(self, date: int) -> _Linear:
        market, contract = self._problem.market, self._problem.contract
        state = self._paths.states[:, market.timeline.step_of[date]].copy()
        prices = [rows.factors.start for rows in market.asset_rows if rows.factors.stop > rows.factors.start]
        state[prices] = np.log(market.unit * state[prices])
        if not contract.terms.span:  # a moving window soon forgets the days before the meeting
            averages = [each.realised(self._paths, [date])[0] for each in contract.averages.values()]
            state = np.vstack([state, *(np.log(market.unit * np.maximum(each, 1e-9)) for each in averages)])
        return _Linear(state[:, 0], (state[:, 1:] - state[:, :1]).reshape(-1, *self._shape) / _NUDGE)


def steering_for(leader: Problem, follower: Problem, from_leader: SparseMatrix) -> Steering | None:
    """`from_leader` gives the follower's shocks from the leader's. None if no steering would help."""
    timeline, dates = leader.market.timeline, len(leader.market.timeline.step_of) - 1
    earlier = len(follower.market.timeline.step_of) - 1 - dates  # the follower's dates that are past for the leader
    latest = min(int(_LATEST_SHARE * dates), int(np.searchsorted(timeline.step_of, _LATEST_STEP)) - 1)
    if latest < 1 or leader.market.asset_rows != follower.market.asset_rows:
        return None
    theirs, own = _States(leader, latest), _States(follower, latest + earlier)
    steering, variance = None, np.inf
    for date in np.unique(np.geomspace(1, latest, 16).round().astype(int)):
        led, following = theirs.on(date), own.on(date + earlier)
        carried = from_leader[: following.slopes.shape[1], : led.slopes.shape[1]].toarray()
        steering, variance = _meeting(_Linear(led.at_rest, carried @ led.slopes), following)
        if variance <= _VARIANCE_PER_LIFE * date / dates:
            break
    return steering if variance <= _MOST_VARIANCE else None


def _meeting(led: _Linear, own: _Linear) -> tuple[Steering | None, float]:
    """The steering that makes the two states equal, and about the variance of its weights."""
    theirs, ours = (each.slopes.reshape(len(each.at_rest), -1) for each in (led, own))
    if not (np.isfinite(theirs).all() and np.isfinite(ours).all() and ours.any()):
        return None, np.inf
    combinations, sizes, directions = np.linalg.svd(ours, full_matrices=False)
    kept = sizes > _NEGLIGIBLE * sizes[0]
    whitening, directions = (combinations[:, kept] / sizes[kept]).T, directions[kept]
    # Along `directions`, the steered shocks must be shift + wanted @ the shocks as they were.
    shift, wanted = whitening @ (led.at_rest - own.at_rest), whitening @ theirs
    _, stretches, their_directions = np.linalg.svd(wanted, full_matrices=False)
    if stretches[-1] < _NEGLIGIBLE:
        return None, np.inf
    # The smallest rotation from one set of directions to the other turns each of these pairs in its own plane.
    left, cosines, right = np.linalg.svd(their_directions @ directions.T)
    start, end = left.T @ their_directions, right @ directions
    # The whole map is z + outᵀ (into z): the rotation, and then whatever it leaves to be done along `directions`.
    into, out = np.vstack([-(start + end) / (1 + cosines[:, None]), 2 * start]), np.vstack([start + end, end])
    rest = wanted - directions - (directions @ out.T) @ into
    steering = Steering(
        np.vstack([into, rest]), np.vstack([out, directions]), shift @ directions, float(np.log(stretches).sum())
    )
    return steering, float(shift @ shift + ((1 / stretches**2 - 1) ** 2).sum() / 2)
