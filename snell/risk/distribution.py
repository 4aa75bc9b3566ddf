"""How widely the policy's discounted cash varies from path to path, for a holder who does not hedge."""

import math
from dataclasses import replace

import numpy as np

from snell.arrays import Doubles
from snell.engine.basis import TILE
from snell.engine.blocks import Purpose
from snell.engine.forward import run_forward
from snell.engine.martingales import Martingale
from snell.engine.statistics import Sample
from snell.methods.planning.cost import cost_of
from snell.risk.priced import Priced
from snell.runtime.clock import TimeBudget
from snell.spec.answers.distribution import CHANCES, Distribution
from snell.spec.answers.result import tidy

_LEAST_PATHS = 2_048  # with fewer, only a handful would lie beyond the 1 % and 99 % quantiles
_MOST_PATHS = 131_072  # every path's cash is kept until it is sorted. These take 2 MB, with their weights
_SECONDS = 1.0  # nominal. The run takes this long, or as long as the price if that is longer,
_SHARE_OF_LIMIT = 0.2  # but no more than this share of `max_seconds`


def seconds_for_distribution(priced: Priced) -> float:
    """What the run costs on the nominal machine."""
    return _paths_for(priced) * cost_of(priced.problem, priced.answer.policy.scheme).plain


def _paths_for(priced: Priced) -> int:
    """The count comes from the cost model and never from the clock, so that it is the same on every machine."""
    seconds = min(max(_SECONDS, priced.answer.seconds), _SHARE_OF_LIMIT * priced.request.method.max_seconds)
    affordable = seconds / cost_of(priced.problem, priced.answer.policy.scheme).plain
    return min(max(int(affordable) // TILE * TILE, _LEAST_PATHS), _MOST_PATHS)


def distribution_of(priced: Priced, budget: TimeBudget) -> Distribution:
    """In the request's money, under the risk-neutral measure, for the policy whose value is the lower bound."""
    answer, money = priced.answer, priced.problem.money
    if priced.problem.market.steps == 0 or answer.blind_spots.exercises_today(answer.measurement):
        return Distribution.certain(tidy(money * answer.blind_spots.today))
    cash, weights = _cash_on_fresh_paths(priced, budget)
    sample = Sample(1)
    sample.add(cash[None], weights, antithetic=False)
    mean = float(sample.mean[0])
    # A quantile is the least cash that the policy collects, or falls short of, with at least that chance. It is one
    # path's own cash, so that an option which often expires worthless has quantiles of exactly zero.
    order = np.argsort(cash, kind="stable")
    at_most = np.cumsum(weights[order]) / weights.sum()
    return Distribution(
        mean=tidy(money * mean),
        std_error=tidy(money * sample.error_of(1)),
        std_dev=tidy(money * math.sqrt(np.average((cash - mean) ** 2, weights=weights))),
        quantiles={each: tidy(money * cash[order[np.searchsorted(at_most, float(each))]]) for each in CHANCES},
        paths=len(cash),
    )


def _cash_on_fresh_paths(priced: Priced, budget: TimeBudget) -> tuple[Doubles, Doubles]:
    """Each path's discounted cash, and its weight.

    As for the price, rare paths are drawn more often and weigh less, which sharpens the tails. But the share measure is
    never used: under it each payment is scaled by the likelihood of its own date, which keeps only the mean.
    """
    problem = replace(priced.problem, share_measure=False).in_market(priced.problem.market)
    policy, clock = priced.answer.policy, priced.runtime.clock
    draw = priced.draw(policy.scheme, Purpose.DISTRIBUTION, 0, _paths_for(priced))._replace(antithetic=False)

    def run(start: int) -> tuple[Doubles, Doubles]:
        clock.check()
        outcome = run_forward(problem, policy, Martingale(), draw.simulate(problem, start), False, clock.check)
        return outcome.lower, outcome.weights

    clock.begin(budget.progress, budget.until(1.0))
    blocks = []
    for block in priced.runtime.map(run, draw.starts()):
        blocks.append(block)
        clock.advance(len(blocks) / len(draw.starts()))
    cash, weights = map(np.concatenate, zip(*blocks, strict=True))
    return cash, weights
