"""Prices a request on the same shocks as an earlier answer, so that the two differ smoothly."""

from functools import partial

from snell.engine.backward import train
from snell.engine.blocks import Block, PathSet, Purpose
from snell.engine.borrowing import borrowing, can_lend
from snell.engine.bounds import Measurement, measure
from snell.engine.policy import Policy, Scheme
from snell.intake.footprint import footprint
from snell.methods.planning.answer import Answer, Judge, Receipt
from snell.methods.planning.draws import draw_for
from snell.methods.planning.memory import check_memory
from snell.methods.planning.setup import Setup
from snell.models.shared_shocks import SharedShocks
from snell.runtime.clock import TimeBudget
from snell.runtime.threads import Runtime
from snell.spec.requests.request import Request

# A scenario's interval may be this many times the tolerance. The price's own only just meets it, so to meet it too,
# even the smallest move would need nearly all of the price's paths.
_NEARLY = 1.5
_AS_GOOD = 1.5  # a fit from another market is kept if its interval is at most this many times as wide as it was there


class Repeater:
    def __init__(
        self, setup: Setup, request: Request, runtime: Runtime, budget: TimeBudget, least_size: float = 0.0
    ) -> None:
        """The arguments are those of a `Planner`."""
        self._setup, self._request, self._runtime, self._budget = setup, request, runtime, budget
        self._judge = Judge(setup, request.method, least_size)

    def repeat(self, other: Answer, shared: SharedShocks | None = None) -> Answer:
        """Trains and runs as `other` last did. `shared` is needed unless both have the same steps and factors."""
        rank = self._rank_like(other)
        policy = self._train(rank, other.policy.draw._replace(shared=shared))
        blocks = [block._replace(draw=block.draw._replace(shared=shared)) for block in other.measurement.blocks]
        return self._judge.answer(policy, self._measure(policy, blocks), other.seconds, rank)

    def restore(self, receipt: Receipt) -> Answer:
        """The answer on this receipt, which was for the same request, without the fits that led up to it."""
        draw = partial(draw_for, self._setup, self._setup.candidates[receipt.rank].scheme(), self._request.method)
        policy = self._train(receipt.rank, draw(Purpose.TRAINING, receipt.training_attempt, receipt.training_paths))
        runs = [draw(Purpose.PRICING, attempt, paths).blocks(upper) for attempt, paths, upper in receipt.runs]
        measurement = self._measure(policy, [block for blocks in runs for block in blocks])
        return self._judge.answer(policy, measurement, receipt.seconds, receipt.rank)

    def scheme_like(self, other: Answer) -> Scheme:
        return self._setup.candidates[self._rank_like(other)].scheme()

    def repeat_in_part(self, other: Answer, carried: Policy | None) -> Answer:
        """Like `repeat`, for a market near that of `other`, with only as much work as the tolerance needs.

        `carried` is the other's fit, adapted to this market. It saves training, if it does about as well here. The
        other's first blocks are run, and then twice as many while need be. `borrowing.py` accounts for the rest.
        """
        lent, rank = other.measurement, self._rank_like(other)
        if self._request.method.pricing_paths or not can_lend(lent):
            return self.repeat(other)
        first = [block for block in lent.blocks if block.draw.attempt == lent.draw.attempt]
        own = self._measure(carried, first) if carried else None
        if not (carried and own and _is_as_good(own, lent)):
            carried = self._train(rank, other.policy.draw)
            own = self._measure(carried, first)
        while True:
            answer = self._judge.answer(carried, borrowing(own, lent), other.seconds, rank)
            if answer.bracket.width <= _NEARLY * answer.target or own.paths == lent.paths:
                return answer
            self._measure(carried, _following(lent.blocks[len(own.blocks) :], own.paths), own)

    def _rank_like(self, other: Answer) -> int:
        return min(other.rank, len(self._setup.candidates) - 1)

    def _train(self, rank: int, draw: PathSet) -> Policy:
        request, problem, scheme = self._request, self._setup.problem, self._setup.candidates[rank].scheme()
        self._runtime.clock.begin(0.5 * self._budget.progress, self._budget.until(1.0))
        needs = footprint(request.contract, request.model, request.method, problem.market.steps)
        check_memory(problem, scheme, draw, needs, request.method)
        return train(problem, scheme, draw, self._runtime)

    def _measure(self, policy: Policy, blocks: list[Block], so_far: Measurement | None = None) -> Measurement:
        self._runtime.clock.begin(0.5 * self._budget.progress, self._budget.until(1.0))
        return measure(self._setup.problem, policy, blocks, self._runtime, so_far)


def _is_as_good(own: Measurement, lent: Measurement) -> bool:
    """Whether a carried fit does about as well here as at home, on the same paths. A larger price may err more."""
    here, at_home = own.bracket(), lent.of_first(len(own.blocks)).bracket()
    width, size = at_home.width, abs(at_home.middle.value)
    return here.width * size <= _AS_GOOD * width * max(abs(here.middle.value), size)


def _following(blocks: list[Block], paths: int) -> list[Block]:
    """The first of these that hold so many paths. They are taken in pairs, which two threads run at once."""
    count = 2
    while count < len(blocks) and sum(block.paths for block in blocks[:count]) < paths:
        count += 2
    return blocks[:count]
