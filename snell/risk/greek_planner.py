"""Works on each Greek until it meets the tolerance: with more paths, a richer fit or narrower bumps."""

import math
from collections.abc import Sequence
from contextlib import suppress

from snell.engine.backward import train
from snell.engine.basis import TILE
from snell.engine.blocks import Purpose
from snell.engine.policy import Policy
from snell.methods.planning.cost import cost_of
from snell.risk.inputs import input_of
from snell.risk.priced import Priced
from snell.risk.revaluation import Controls, Difference, differences, points_of
from snell.risk.stencils import DERIVATIVES, Stencil, stencil_of
from snell.runtime.clock import OutOfTimeError, TimeBudget

_LEAST_PATHS = 384
_USUAL_TOLERANCE = 0.002
_COST_IN_PRICES, _ANYWAY_SECONDS = 3.0, 2.0  # nominal; the Greeks may take the larger of the two
# Of a Greek's natural size. A smaller one is worked on as if it were the first, and warned of as if it were the second.
_NEAR_ZERO, _NEGLIGIBLE = 0.025, 0.1
_IMPRECISE = 3.0  # times the error that the tolerance asks for
# Deep in the money, a vega can be owed wholly to the few paths that are not exercised at once, and a run may draw none.
# So every error includes a Greek of natural size on this many paths. It is below 1, as such paths are drawn on purpose.
_UNSEEN_PATHS = 0.1
_USELESS = 0.25  # of a Greek's size


class GreekPlanner:
    def __init__(self, priced: Priced, names: Sequence[str], budget: TimeBudget) -> None:
        self._priced, self._method, self._budget = priced, priced.request.method, budget
        self._fields = {name: DERIVATIVES[name][0] for name in names}
        self._inputs = {field: input_of(field, priced) for fields in self._fields.values() for field in fields}
        self._narrowing = dict.fromkeys(names, 1.0)
        self._controls = Controls(priced, priced.answer.policy)
        self._untried = priced.setup.candidates[priced.answer.rank + 1 :]
        self._keenness = max(_USUAL_TOLERANCE / self._method.tolerance, 1)
        wanted = max(_COST_IN_PRICES * priced.answer.seconds, _ANYWAY_SECONDS * self._keenness)
        self._seconds_left = min(wanted, 0.8 * budget.seconds - priced.answer.seconds)
        self.is_hurried = self._seconds_left < wanted  # by `max_seconds`
        self._attempt = 0

    @property
    def policy(self) -> Policy:
        """The best that was trained."""
        return self._controls.policy

    def solve(self) -> dict[str, Difference]:
        names, given = list(self._fields), self._method.pricing_paths
        if not names:
            return {}
        paths = max(
            min(given or _LEAST_PATHS * self._keenness, self._affordable(names)),
            min(given or _LEAST_PATHS, _LEAST_PATHS),
        )
        if not given:
            paths *= min(max(12 // self._priced.problem.market.steps, 1), 8)  # so that the tails are drawn
        best = latest = self._estimate(names, paths)
        with suppress(OutOfTimeError):  # what is known by then has honest errors
            while not given:
                short = {
                    name: each
                    for name, each in latest.items()
                    if best[name].error > self._target(name, best[name].value)
                }
                if not short or not (paths := self._improve(short, paths)):
                    break
                latest = self._estimate(list(short), paths)
                # A later run is better informed, so an earlier one stands only if its error is far smaller.
                best = best | {name: each for name, each in latest.items() if each.error < 2 * best[name].error}
        return best

    def tolerable(self, name: str, value: float) -> float:
        """The largest error that needs no warning."""
        share = min(_IMPRECISE * self._method.tolerance * DERIVATIVES[name][1], _USELESS)
        return share * self._size(name, value, _NEGLIGIBLE)

    def _target(self, name: str, value: float) -> float:
        """The error that meets the tolerance."""
        return self._method.tolerance * DERIVATIVES[name][1] * self._size(name, value, _NEAR_ZERO)

    def _size(self, name: str, value: float, floor: float) -> float:
        problem, price = self._priced.problem, abs(self._priced.answer.price.value)
        # Deep in the money, or for a contract that is worth about nothing, the price says little of what can move.
        movable = problem.contract.programme.most_exercises * math.sqrt(problem.market.variance.max())
        at_stake = max(min(price, movable), 0.02 * movable)
        return max(abs(value), floor * at_stake * self._stencils([name])[name].scale, 1e-12)

    def _improve(self, short: dict[str, Difference], paths: float) -> float:
        """Returns the paths of the next run, or 0 if none would help."""
        names, targets = list(short), {name: self._target(name, each.value) for name, each in short.items()}
        too_wide = [
            name
            for name, each in short.items()
            if each.truncation > max(0.7 * targets[name], each.noise)
            and self._narrowing[name] > 0.1
            and not self._stencils([name])[name].frozen
        ]
        for name in too_wide:
            self._narrowing[name] /= 2
        excess = max((each.error / targets[name] for name, each in short.items() if name not in too_wide), default=0.8)
        wanted, affordable = paths * min(1.5 * excess**2, 16), self._affordable(names)
        biased = any(each.fit > max(0.7 * targets[name], 2 * each.noise) for name, each in short.items())
        if self._untried:
            candidate = self._untried[0]
            refits = 1 + len({field for name in names for field in self._fields[name] if self._inputs[field].refit})
            seconds = refits * candidate.training_paths * cost_of(self._priced.problem, candidate.scheme()).training
            if seconds < 0.7 * self._seconds_left and (
                biased or 1.5 * excess**2 * paths / max(affordable, 1) * self._seconds_left > seconds
            ):
                self._enrich()
                return max(min(2 * paths, self._affordable(names)), _LEAST_PATHS)
        paths_next = min(wanted, affordable)
        return paths_next if paths_next > (0.5 if too_wide else 1.5) * paths else 0

    def _enrich(self) -> None:
        priced, (scheme, paths) = self._priced, self._untried.pop(0)
        self._begin(0.2)
        self._seconds_left -= paths * cost_of(priced.problem, scheme()).training
        draw = priced.draw(scheme(), Purpose.TRAINING, 1_000 + self._attempt, paths)
        self._controls = Controls(priced, train(priced.problem, scheme(), draw, priced.runtime))

    def _stencils(self, names: Sequence[str]) -> dict[str, Stencil]:
        """A payoff that jumps has no slope on one path, so it needs wide bumps. Delta can share those of gamma."""
        jumps = bool(self._priced.problem.contract.jumps_on)
        return {
            name: stencil_of(
                self._fields[name],
                self._inputs,
                jumps or len(self._fields[name]) > 1 or (name == "delta" and "gamma" in names and not self._attempt),
                self._narrowing[name],
            )
            for name in names
        }

    def _path_seconds(self, names: Sequence[str]) -> float:
        return (1 + len(points_of(self._stencils(names)))) * cost_of(self._priced.problem, self.policy.scheme).pricing

    def _affordable(self, names: Sequence[str]) -> float:
        return max(self._seconds_left, 0) / self._path_seconds(names)

    def _estimate(self, names: Sequence[str], paths: float) -> dict[str, Difference]:
        priced, stencils, count = self._priced, self._stencils(names), math.ceil(paths / TILE) * TILE
        for field, each in self._inputs.items():
            orders = [self._fields[name].count(field) for name in names]
            for size in self._controls.missing(each, curved=max(orders) > 1) if any(orders) else ():
                self._begin(0.15)
                self._seconds_left -= self.policy.draw.paths * cost_of(priced.problem, self.policy.scheme).training
                self._controls.refit(field, size)
        self._begin(0.6)
        self._seconds_left -= count * self._path_seconds(names)
        self._attempt += 1
        draw = priced.draw(self.policy.scheme, Purpose.GREEKS, self._attempt, count)
        return {
            name: each._replace(noise=math.hypot(each.noise, self._size(name, 0.0, _UNSEEN_PATHS / count)))
            for name, each in differences(priced, self._controls, stencils, draw).items()
        }

    def _begin(self, share: float) -> None:
        self._priced.runtime.clock.begin(share * self._budget.progress, self._budget.seconds)
