"""A pricing whose scenarios are worked out in parts, by any number of processes, with the digits of one.

A scenario is compared with the price path by path. Those paths are too large to send, so each process that takes a
part first prices today's market again, from the few numbers that say how the price was found.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, Self

from pydantic import BaseModel

from snell.intake.parsing import parse_request
from snell.methods.planning.answer import Receipt
from snell.methods.planning.cost import cost_of
from snell.methods.planning.repeating import Repeater
from snell.methods.published.laguerre.p_opt import OptimumCache
from snell.methods.registry import set_up
from snell.pricing.extras import scenario_result
from snell.pricing.notices import scenario_warnings, time_limit_notice
from snell.pricing.time_needed import left_out_notice
from snell.risk.priced import Priced
from snell.runtime.clock import OutOfTimeError, TimeBudget
from snell.runtime.threads import Runtime, start_runtime
from snell.spec.answers.result import Result, ScenarioResult
from snell.spec.requests.request import Request

# These are nominal seconds, so the same request is always split in the same way.
_WORTH_SPLITTING = 0.5  # for all the scenarios. With less, waking other workers gains too little
_LEAST_PART = 0.05  # a part costs a few milliseconds in the store
_PER_STEP = 5e-4  # the interpreter's time in both passes, which is most of a small price's
_MOST_PARTS = 50  # enough for the last ones to end close together, and few enough for one script to cancel


def count_parts(priced: Priced) -> int:
    """How many parts the scenarios are worth. Fewer than two means that the job stays whole."""
    answer, scenarios = priced.answer, len(priced.request.scenarios or ())
    if scenarios < 2:
        return 0
    # A scenario may need as little as the price's first run, or as much as the whole price. This lies between.
    cost, run = cost_of(priced.problem, answer.policy.scheme), answer.measurement
    on_paths = (cost.training * answer.policy.draw.paths + cost.pricing * (run.draw.paths + run.paths)) / 2
    seconds = scenarios * (on_paths + _PER_STEP * priced.problem.market.steps)
    return min(int(seconds / _LEAST_PART), scenarios, _MOST_PARTS) if seconds >= _WORTH_SPLITTING else 0


class Handover(BaseModel):
    """What a process needs, beside the request, to work out a part or to join them all."""

    parts: int
    result: Result  # all but the scenarios
    receipt: Receipt
    target: float
    fineness: float | None
    solved: dict[str, Any] | None  # with `solve`, the request at its solution
    seconds_needed: float  # for the whole job, to tell the caller if its time runs out


class Part(BaseModel):
    scenarios: list[ScenarioResult]  # fewer than its share, if the time ran out
    seconds: float


class SplitPricing:
    """One process's view of a split job. It keeps today's price, so that its next part starts at once."""

    def __init__(self, request: Request, handover: Handover, priced: Priced | None = None) -> None:
        self.request, self.handover, self._priced = request, handover, priced

    @classmethod
    def of(cls, request: Request, priced: Priced, result: Result, parts: int, seconds_needed: float) -> Self:
        handover = Handover(
            parts=parts,
            result=result,
            receipt=priced.answer.receipt,
            target=priced.answer.target,
            fineness=priced.fineness if priced.fineness != math.inf else None,  # JSON has no infinity
            solved=priced.request.to_json() if request.solve else None,
            seconds_needed=seconds_needed,
        )
        return cls(request, handover, priced)

    def price_part(
        self,
        number: int,
        spent: float,
        *,
        threads: int | None = None,
        progress: Callable[[float], object] | None = None,
        cache: OptimumCache | None = None,
    ) -> Part:
        """Work out a part, counted from 0, in what is left of the time limit after `spent` seconds."""
        finished, indices = [], self._indices(number)
        with start_runtime(threads, progress) as runtime:
            with suppress(OutOfTimeError), runtime.clock.all_or_nothing(self.request.method.max_seconds - spent):
                priced = replace(self._priced or self._restore(runtime, cache), runtime=runtime, cache=cache)
                self._priced = priced
                for index in indices:
                    finished.append(scenario_result(priced, index, share=1 / (indices.stop - index)))
            return Part(scenarios=finished, seconds=runtime.clock.elapsed)

    def join(self, parts: Sequence[Part], spent: float) -> Result:
        result, finished = self.handover.result, list[ScenarioResult]()
        changes: dict[str, Any] = {"run": result.run.model_copy(update={"seconds": round(spent, 4)})}
        for number, part in enumerate(parts):
            finished += part.scenarios
            if len(part.scenarios) < len(self._indices(number)):  # `finished_scenarios` has no gaps
                left_out = left_out_notice(self.request, ["scenarios"], len(finished), self.handover.seconds_needed)
                warnings = [time_limit_notice(self.request.method, has_policy=True), *result.warnings, left_out]
                warnings += scenario_warnings(finished)
                changes |= {"finished_scenarios": finished or None, "converged": False, "warnings": warnings}
                return result.model_copy(update=changes)
        return result.model_copy(
            update=changes | {"scenarios": finished, "warnings": result.warnings + scenario_warnings(finished)}
        )

    def _indices(self, number: int) -> range:
        count, parts = len(self.request.scenarios or ()), self.handover.parts
        return range(number * count // parts, (number + 1) * count // parts)

    def _restore(self, runtime: Runtime, cache: OptimumCache | None) -> Priced:
        handover = self.handover
        request = parse_request(handover.solved) if handover.solved else self.request
        setup = set_up(request, cache, handover.fineness)
        repeater = Repeater(setup, request, runtime, TimeBudget(request.method.max_seconds, progress=0.0))
        answer = replace(repeater.restore(handover.receipt), target=handover.target)
        return Priced(request, setup, answer, runtime, cache)
