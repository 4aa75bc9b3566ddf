"""Splits a Greek by the pillars of its curve, without fitting the policy again.

The policy is followed once, and each path's moves are then frozen. Bumping a pillar only changes what those moves pay,
which is cheap to work out. Where the parallel Greek is known more precisely than the buckets' sum, it is their control
variate, and so they add up to it.
"""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles
from snell.engine.basis import TILE
from snell.engine.blocks import Purpose
from snell.engine.bounds import Mean
from snell.engine.forward import Plan, cash_of_plan, run_forward
from snell.engine.martingales import Martingale
from snell.engine.policy import Policy
from snell.engine.problem import Problem
from snell.engine.statistics import Sample
from snell.methods.planning.cost import cost_of
from snell.risk.greek_planner import USUAL_TOLERANCE
from snell.risk.inputs import input_of
from snell.risk.months import month_shares
from snell.risk.priced import Priced
from snell.runtime.clock import TimeBudget
from snell.spec.changes.bumps import Bump
from snell.spec.market.curves import held, pillars
from snell.spec.market.stripping import Piece
from snell.spec.requests.risk import Greek

_BLOCK = 2_048  # paths
# The buckets may cost this many prices, or this many nominal seconds at the usual tolerance if that is more.
_COST_IN_PRICES, _LEAST_SECONDS = 1.0, 0.5
_REVALUING_SECONDS = 14e-9  # nominal, for each path, step and shock
_ROUNDING = 1e-10  # of the largest bucket
_POLICY_BIAS = 0.5  # an imperfect policy biases a bucket by about this × √(gap / price) of the bucket's size

# One pillar's bumped problems. Each comes with its weight in the finite difference, and whether moves are frozen in it.
BumpedProblems = list[tuple[Problem, float, bool]]


class Pillar(NamedTuple):
    time: float
    date: dt.date | None
    greek: Mean
    forward_ratio: float | None  # for a delta: this pillar's forward over today's
    discount: float | None  # for a delta to a forward curve: from when the contract pays for this pillar's days
    piece: Piece | None  # for a delta to forward quotes: its days
    months: dict[str, float] | None  # for a delta to a forward curve with a calendar: each month's share


def estimate_buckets(
    priced: Priced, policy: Policy, parallel: Mapping[Greek, Mean], exercised: bool, budget: TimeBudget
) -> dict[str, list[Pillar]]:
    """The buckets of each Greek that the request splits, by the Greek's name.

    `parallel` must hold each Greek whose input is one number, and every Greek if the contract is `exercised` today.
    """
    request, schedule = priced.request, priced.request.contract.schedule
    split = [greek for greek in request.bucketed if count_pillars(priced, greek) > 1]
    estimates = _split(priced, policy, split, parallel, exercised or not priced.problem.market.steps, budget)
    buckets = {}
    for greek in request.bucketed:
        curve, is_delta = request.curve_of(greek), greek.knobs[0].field == "spot"
        times, dates, ratios = [0.0 if is_delta else schedule.years], [None], [1.0]
        if hasattr(curve, "values"):
            times, values = (each.tolist() for each in pillars(curve, schedule))
            market = priced.problem.market
            today = market.unit * market.forward[market.number_of(greek.knobs[0].asset), 0]
            dates, ratios = curve.dates or [None] * len(times), [value / today if is_delta else 0 for value in values]
        is_forward = is_delta and request.model.assets[greek.knobs[0].asset].spot_field == "forward"
        discounts = _discounts(priced, greek, times) if is_forward else [None] * len(times)
        pieces: Sequence[Piece | None] = request.deliveries_of(greek) or [None] * len(times)
        by_month = month_shares(priced, greek) if is_forward else None
        months: Sequence[dict[str, float] | None] = by_month or [None] * len(times)
        means = estimates.get(greek) or [parallel[greek]]
        rows = zip(times, dates, means, ratios, discounts, pieces, months, strict=True)
        buckets[greek.name] = [
            Pillar(time, date, value, ratio if is_delta else None, discount, piece, shares)
            for time, date, value, ratio, discount, piece, shares in rows
        ]
    return buckets


def _discounts(priced: Priced, greek: Greek, times: list[float]) -> list[float]:
    """For each pillar, the mean discount factor of the days that the contract reads from it."""
    market, places = priced.problem.market, np.arange(len(times), dtype=np.float64)
    steps = market.timeline.step_of[priced.problem.contract.dates_read(market.number_of(greek.knobs[0].asset))]
    read, is_flat = market.timeline.times[steps], getattr(priced.request.curve_of(greek), "interpolation", "") == "flat"
    at = held(np.array(times), places, read) if is_flat else np.interp(read, times, places)
    unread = np.interp(times, market.timeline.times, market.discount)
    weights = (np.maximum(1 - np.abs(at - place), 0) for place in places)
    return [
        float(np.average(market.discount[steps], weights=own) if own.any() else otherwise)
        for own, otherwise in zip(weights, unread, strict=True)
    ]


def count_pillars(priced: Priced, greek: Greek) -> int:
    return len(getattr(priced.request.curve_of(greek), "values", [0]))


def _split(
    priced: Priced,
    policy: Policy,
    greeks: list[Greek],
    parallel: Mapping[Greek, Mean],
    pays_today: bool,
    budget: TimeBudget,
) -> dict[Greek, list[Mean]]:
    bumps = {greek: _bumps(priced, greek) for greek in greeks}
    if pays_today or not greeks:
        return {greek: _of_payoff(priced, bumps[greek], parallel[greek]) for greek in greeks}
    samples, bracket = _sample(priced, policy, bumps, budget), priced.answer.bracket
    at_stake = max(abs(bracket.middle.value), 0.1 * math.sqrt(priced.problem.market.variance.max()))
    bias = _POLICY_BIAS * math.sqrt((abs(bracket.gap.value) + bracket.gap.error) / max(at_stake, 1e-12))
    return {greek: _without_rounding(_controlled(samples[greek], parallel.get(greek), bias)) for greek in greeks}


def _without_rounding(buckets: list[Mean]) -> list[Mean]:
    """A pillar that is never read has a difference of two equal slopes, which should show as 0 and not as 1e-7."""
    noise = _ROUNDING * max((abs(each.value) for each in buckets), default=0)
    return [Mean(0.0, 0.0) if abs(each.value) + each.error < noise else each for each in buckets]


def _of_payoff(priced: Priced, pillars: list[BumpedProblems], parallel: Mean) -> list[Mean]:
    """The buckets of a contract that pays today: the parallel Greek, shared out as the payoff's slopes are."""
    today = priced.problem.payoff_today()
    slopes = np.array([sum(weight * (each.payoff_today() - today) for each, weight, _ in moves) for moves in pillars])
    shares = _single_pillars(slopes) / (slopes[0] or 1)
    return [Mean(float(share * parallel.value), float(abs(share) * parallel.error)) for share in shares.round(8)]


def _bumps(priced: Priced, greek: Greek) -> list[BumpedProblems]:
    """For each pillar, the problems in which it and all later pillars are bumped.

    A pillar's list is empty if its bump leaves the simulated market as it is.
    """
    each, base = input_of(greek.knobs[0], priced), priced.problem
    # A tiny bump with frozen moves needs each path's cash to be smooth in the input. It is not if the payoff jumps,
    # or if the input is near its lowest value, such as a variance near zero.
    frozen = each.room[0] > 0.02 * each.scale and not base.contract.jumps_on
    sizes = [(1e-5 if frozen else 0.02) * each.scale]
    if base.contract.jumps_on:
        sizes = (
            [0.3 * each.smooth_range, -0.3 * each.smooth_range]
            if each.room[0] > 0.3 * each.smooth_range
            else [0.1 * each.smooth_range]
        )
    weights, pillars = [1 / (size * len(sizes) * each.unit) for size in sizes], []
    for pillar in range(count_pillars(priced, greek)):
        problems = [priced.problem_after(Bump.of({each.knob: size}, pillar)) for size in sizes]
        moves = [(problem, weight, frozen) for problem, weight in zip(problems, weights, strict=True)]
        pillars.append([] if problems[0].market.same_as(base.market) else moves)
    return pillars


def _single_pillars(from_each_on: Doubles) -> Doubles:
    """Each pillar's own slope, given the slopes for bumping each pillar together with all later ones."""
    return np.asarray(-np.diff(from_each_on, axis=0, append=0.0))


def _sample(
    priced: Priced, policy: Policy, bumps: Mapping[Greek, list[BumpedProblems]], budget: TimeBudget
) -> dict[Greek, list[Sample]]:
    """For each pillar, a sample of two variables: its own slope, and the sum of all pillars' slopes."""
    problem, method, clock = priced.problem, priced.request.method, priced.runtime.clock
    runs = 1 + sum(len(moves) for pillars in bumps.values() for moves in pillars)
    each_path = (
        cost_of(problem, policy.scheme).plain + runs * _REVALUING_SECONDS * problem.market.steps * problem.market.shocks
    )
    seconds = max(_COST_IN_PRICES * priced.answer.seconds, _LEAST_SECONDS * USUAL_TOLERANCE / method.tolerance)
    paths = min(min(seconds, 0.3 * budget.seconds) / each_path, method.pricing_paths or 1e6)
    draw = priced.draw(policy.scheme, Purpose.BUCKETS, 0, max(math.ceil(paths / (2 * TILE)), 4) * 2 * TILE)
    blocks = 2 * math.ceil(draw.paths / (2 * min(_BLOCK, 2**21 // problem.market.steps)))
    draw = draw._replace(block_size=math.ceil(draw.paths / blocks / TILE) * TILE)

    def run(start: int) -> tuple[Doubles, dict[Greek, Doubles]]:
        paths, check = draw.simulate(problem, start), clock.check
        plan = Plan({})
        run_forward(problem, policy, Martingale(), paths, False, check, plan)
        base = cash_of_plan(problem.with_every_exercise(), paths, plan)

        def paid(moved: Problem, frozen: bool) -> Doubles:
            own = moved.simulator.follow(paths.shocks, paths.weights)
            if frozen:
                return cash_of_plan(moved.with_every_exercise(), own, plan)
            return run_forward(moved, policy, Martingale(), own, False, check).lower

        def slope(moves: BumpedProblems) -> Doubles:
            check()
            return sum((weight * (paid(each, frozen) - base) for each, weight, frozen in moves), np.zeros(paths.count))

        return paths.weights, {
            greek: _single_pillars(np.array(list(map(slope, pillars)))) for greek, pillars in bumps.items()
        }

    samples = {greek: [Sample(2) for _ in pillars] for greek, pillars in bumps.items()}
    clock.begin(budget.progress, budget.until(1.0))
    for done, (weights, slopes) in enumerate(priced.runtime.map(run, draw.starts()), 1):
        for greek, rows in slopes.items():
            for sample, row in zip(samples[greek], rows, strict=True):
                sample.add(np.array([row, rows.sum(axis=0)]), weights, draw.antithetic)
        clock.advance(done / len(draw.starts()))
    return samples


def _controlled(samples: list[Sample], parallel: Mean | None, bias: float) -> list[Mean]:
    """The buckets, corrected so that they add up to `parallel`. `bias` is the policy's, as a share of a bucket.

    Each bucket takes a share of the correction in proportion to its covariance with the buckets' sum.
    """
    values, total = np.array([sample.mean[0] for sample in samples]), samples[0].mean[1]
    sizes = np.abs(values) + np.array([sample.error_of(1, 0) for sample in samples])
    shares = np.zeros(len(samples))
    if parallel is not None and sizes.any():
        shares = np.array([sample.covariance()[0, 1] for sample in samples])
        # If the sum has no noise, the difference comes from the policy, and is shared by the buckets' sizes.
        shares = shares + sizes / sizes.sum() * (1e-3 * np.abs(shares).sum() + 1e-30)
        shares /= shares.sum()
        values = values + shares * (parallel.value - total)
    buckets, parallel_error = [], parallel.error if parallel else 0
    for value, sample, share, size in zip(values, samples, shares, sizes, strict=True):
        error = math.hypot(sample.error_of(1, -share), share * parallel_error, bias * size)
        buckets.append(Mean(float(value), error))
    return buckets
