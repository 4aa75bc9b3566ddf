"""Works on each Greek until it meets the tolerance: with more paths, a richer fit or narrower bumps."""

import math
from collections.abc import Sequence
from contextlib import suppress

from snell.engine.backward import train
from snell.engine.basis import TILE
from snell.engine.blocks import Purpose
from snell.engine.policy import Policy
from snell.methods.planning.cost import cost_of
from snell.methods.planning.draws import few_steps_multiple
from snell.risk.inputs import input_of
from snell.risk.priced import Priced
from snell.risk.revaluation import BumpedPolicies, Difference, differences, points_of
from snell.risk.stencils import Stencil, stencil_of
from snell.runtime.clock import OutOfTimeError, TimeBudget
from snell.spec.requests.risk import Greek

# The error that each Greek may have at a tolerance of 1, as a share of its size. Curvatures are harder to measure.
_ERROR_SHARES = {
    **dict.fromkeys(("delta", "index_delta"), 1.5),
    **dict.fromkeys(("vega", "rho", "dividend_rho", "index_vega", "factor_vega", "correlation"), 2.5),
    **dict.fromkeys(("gamma", "theta"), 7.0),
    **dict.fromkeys(("vanna", "volga"), 15.0),
}
_LEAST_PATHS = 384
USUAL_TOLERANCE = 0.002  # a tighter one is allowed more work, in proportion
# The Greeks may cost this many prices, or this many nominal seconds if that is more.
_COST_IN_PRICES, _LEAST_SECONDS = 3.0, 2.0
_TIME_SHARE = 0.8  # of `max_seconds`, that the price and the Greeks may plan to use. The cost model is only rough
# A Greek near zero could never meet a relative tolerance. So it counts as at least these shares of its natural size:
# the first in deciding how much work to do, and the second in deciding whether to warn.
_NEAR_ZERO, _NEGLIGIBLE = 0.025, 0.1
_IMPRECISE = 3.0  # a Greek gets a warning if its error is this many times what the tolerance asks for,
_USELESS = 0.25  # or this share of its size, however loose the tolerance
# Deep in the money, a vega can come wholly from the few paths that are not exercised at once, and a run may draw none.
# So each error includes natural size × this / paths. It is below 1 because such paths are drawn on purpose.
_UNSEEN_PATHS = 0.1
_DOMINANT = 0.7  # of the target: one part of the error that is this large uses half of the variance allowed
_NARROWEST = 0.1  # bumps are halved only while above this share of their first width, since the noise grows
_PATHS_MARGIN = 1.5  # on the paths that a run's error asks for, since that error is itself an estimate
_MOST_GROWTH = 16  # in paths from one run to the next, for the same reason
_LEAST_GROWTH = 1.5  # a run that is not this much larger than the last would hardly be more precise


class GreekPlanner:
    def __init__(self, priced: Priced, greeks: Sequence[Greek], budget: TimeBudget) -> None:
        self._priced, self._method, self._budget = priced, priced.request.method, budget
        self._greeks = list(greeks)
        self._inputs = {knob: input_of(knob, priced) for greek in greeks for knob in greek.knobs}
        self._narrowing = dict.fromkeys(greeks, 1.0)
        self._policies = BumpedPolicies(priced, priced.answer.policy)
        self._untried = priced.setup.candidates[priced.answer.rank + 1 :]
        self._effort = max(USUAL_TOLERANCE / self._method.tolerance, 1)  # times the usual work
        wanted = max(_COST_IN_PRICES * priced.answer.seconds, _LEAST_SECONDS * self._effort)
        self._seconds_left = min(wanted, _TIME_SHARE * budget.seconds - priced.answer.seconds)
        self.is_hurried = self._seconds_left < wanted  # whether `max_seconds` limits the work
        self._attempt = 0

    @property
    def policy(self) -> Policy:
        """The richest policy that has been trained."""
        return self._policies.policy

    def solve(self) -> dict[Greek, Difference]:
        greeks, given = self._greeks, self._method.pricing_paths
        if not greeks:
            return {}
        wanted = given or _LEAST_PATHS * self._effort
        paths = max(min(wanted, self._affordable(greeks)), min(given or _LEAST_PATHS, _LEAST_PATHS))
        if not given:
            paths *= few_steps_multiple(self._priced.problem.market.steps)
        best = latest = self._estimate(greeks, paths)
        with suppress(OutOfTimeError):  # the finished runs stand, and their errors say how precise they are
            while not given:
                unmet = {
                    greek: each
                    for greek, each in latest.items()
                    if best[greek].error > self._target(greek, best[greek].value)
                }
                if not unmet or not (paths := self._prepare_next_run(unmet, paths)):
                    break
                latest = self._estimate(list(unmet), paths)
                # A later run has more paths or a better fit, so it wins unless its error is twice as large.
                best = best | {greek: each for greek, each in latest.items() if each.error < 2 * best[greek].error}
        return best

    def tolerable(self, greek: Greek, value: float) -> float:
        """The largest error that needs no warning."""
        share = min(_IMPRECISE * self._method.tolerance * _ERROR_SHARES[greek.kind], _USELESS)
        return share * self._size(greek, value, _NEGLIGIBLE)

    def _target(self, greek: Greek, value: float) -> float:
        """The error that meets the tolerance."""
        return self._method.tolerance * _ERROR_SHARES[greek.kind] * self._size(greek, value, _NEAR_ZERO)

    def _size(self, greek: Greek, value: float, floor: float) -> float:
        """What a Greek's error is compared with: its own size, or `floor` × its natural size if that is more.

        The natural size is the Greek of a value that changes by the whole amount at stake over each input's `scale`.
        """
        problem, price = self._priced.problem, abs(self._priced.answer.price.value)
        # Deep in the money, or for a contract that is worth about nothing, the price says little of what can move.
        movable = problem.contract.programme.most_exercises * math.sqrt(problem.market.variance.max())
        at_stake = max(min(price, movable), 0.02 * movable)
        return max(abs(value), floor * at_stake * self._stencils([greek])[greek].scale, 1e-12)

    def _prepare_next_run(self, unmet: dict[Greek, Difference], paths: float) -> float:
        """Narrows the bumps or trains a richer fit, where that helps. Returns the next run's paths, or 0 to stop."""
        greeks, targets = list(unmet), {greek: self._target(greek, each.value) for greek, each in unmet.items()}
        too_wide = [
            greek
            for greek, each in unmet.items()
            if each.truncation > max(_DOMINANT * targets[greek], each.noise)
            and self._narrowing[greek] > _NARROWEST
            and not self._stencils([greek])[greek].frozen
        ]
        for greek in too_wide:
            self._narrowing[greek] /= 2
        excess = max(
            (each.error / targets[greek] for greek, each in unmet.items() if greek not in too_wide), default=0.8
        )
        growth = _PATHS_MARGIN * excess**2  # noise falls with the square root of the paths
        wanted, affordable = paths * min(growth, _MOST_GROWTH), self._affordable(greeks)
        biased = any(each.fit > max(_DOMINANT * targets[greek], 2 * each.noise) for greek, each in unmet.items())
        if self._untried:
            candidate = self._untried[0]
            refits = 1 + len({knob for greek in greeks for knob in greek.knobs if self._inputs[knob].refit})
            seconds = refits * candidate.training_paths * cost_of(self._priced.problem, candidate.scheme()).training
            is_cheaper_than_paths = growth * paths / max(affordable, 1) * self._seconds_left > seconds
            if seconds < 0.7 * self._seconds_left and (biased or is_cheaper_than_paths):
                self._train_richer_fit()
                return max(min(2 * paths, self._affordable(greeks)), _LEAST_PATHS)
        paths_next = min(wanted, affordable)
        return paths_next if paths_next > (0.5 if too_wide else _LEAST_GROWTH) * paths else 0

    def _train_richer_fit(self) -> None:
        priced, (scheme, paths) = self._priced, self._untried.pop(0)
        self._begin(0.2)
        self._seconds_left -= paths * cost_of(priced.problem, scheme()).training
        draw = priced.draw(scheme(), Purpose.TRAINING, 1_000 + self._attempt, paths)
        self._policies = BumpedPolicies(priced, train(priced.problem, scheme(), draw, priced.runtime))

    def _stencils(self, greeks: Sequence[Greek]) -> dict[Greek, Stencil]:
        """Each Greek's finite difference.

        Second derivatives need wide bumps, and so does a payoff that jumps, which has no slope on a single path. In the
        first run, delta reuses gamma's wide bumps to save work.
        """
        jumps = bool(self._priced.problem.contract.jumps_on)
        shares_bumps = any(greek.kind == "gamma" for greek in greeks) and not self._attempt
        return {
            greek: stencil_of(
                greek.knobs,
                self._inputs,
                jumps or len(greek.knobs) > 1 or (greek.kind == "delta" and shares_bumps),
                self._narrowing[greek],
            )
            for greek in greeks
        }

    def _path_seconds(self, greeks: Sequence[Greek]) -> float:
        return (1 + len(points_of(self._stencils(greeks)))) * cost_of(self._priced.problem, self.policy.scheme).pricing

    def _affordable(self, greeks: Sequence[Greek]) -> float:
        return max(self._seconds_left, 0) / self._path_seconds(greeks)

    def _estimate(self, greeks: Sequence[Greek], paths: float) -> dict[Greek, Difference]:
        priced, stencils, count = self._priced, self._stencils(greeks), math.ceil(paths / TILE) * TILE
        for knob, each in self._inputs.items():
            orders = [greek.knobs.count(knob) for greek in greeks]
            for size in self._policies.missing(each, curved=max(orders) > 1) if any(orders) else ():
                self._begin(0.15)
                self._seconds_left -= self.policy.draw.paths * cost_of(priced.problem, self.policy.scheme).training
                self._policies.refit(knob, size)
        self._begin(0.6)
        self._seconds_left -= count * self._path_seconds(greeks)
        self._attempt += 1
        draw = priced.draw(self.policy.scheme, Purpose.GREEKS, self._attempt, count)
        return {
            greek: each._replace(noise=math.hypot(each.noise, self._size(greek, 0.0, _UNSEEN_PATHS / count)))
            for greek, each in differences(priced, self._policies, stencils, draw).items()
        }

    def _begin(self, share: float) -> None:
        self._priced.runtime.clock.begin(share * self._budget.progress, self._budget.seconds)
