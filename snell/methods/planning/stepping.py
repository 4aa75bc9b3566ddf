"""How many steps a model takes between the schedule's dates, and what error they leave.

European options, called probes, stand in for the contract, since the model can price them both exactly and as it is
stepped. The steps are shortened until the worst of them is mispriced by a small part of the tolerance.
"""

import math
from typing import NamedTuple

import numpy as np

from snell.intake.footprint import footprint
from snell.models.asset import Probe
from snell.models.market import NEGLIGIBLE, Market
from snell.models.resolving import Resolver
from snell.models.timeline import Timeline
from snell.runtime.fit_cache import FitCache
from snell.spec import limits
from snell.spec.requests.request import Request
from snell.spec.trade.terms import Terms

_CAUTION = 1.5  # multiplies a probe's error, since the contract's own may be larger
_QUOTE_CAUTION = 1.2  # multiplies a probe's miss of the quotes, which is measured only on the calibration's own grid
_OF_TOLERANCE = 0.15  # the share of the tolerance that the steps may use, at each end of the interval
_NOT_FROM_STEPS = 3e-4  # if shorter steps do not reduce an error this small, it comes from the model's grids
_FURTHEST = 2.5  # deviations from the forward. Further out, a probe's price is too small for its error to be found
_ROUNDS = 4  # of shortening the steps
_AIM = 0.8  # each round aims at this share of the target, so that it seldom falls just short
_INVERSE_ORDER = 0.55  # the error falls with the step's square, or more slowly where the variance keeps touching zero
_LEAST_RATIO, _MOST_RATIO = 0.2, 0.75  # of the new step to the old: each round makes progress, but no wild leap


class SteppingError(NamedTuple):
    share: float = 0.0  # of the price
    least_price: float = 0.0  # a smaller price has the error of this one
    from_quotes: float = 0.0  # a further share, from a fit that misses its quotes. Shorter steps do not change it
    fineness: float = math.inf  # the longest step, as a share of the contract's life

    def of(self, price: float) -> float:
        return self.share * max(abs(price), self.least_price) + self.from_quotes * abs(price)


def resolver_of(request: Request, cache: FitCache | None = None) -> Resolver:
    return Resolver(request.model, request.contract.schedule, request.contract.payment_times(), cache)


def stepped_market(
    request: Request, cache: FitCache | None = None, fineness: float | None = None
) -> tuple[Market, SteppingError]:
    """The market on steps that are short enough for the tolerance, and the error that they leave.

    With `fineness`, the steps are cut as they were for another request, so that the two prices differ smoothly.
    """
    resolver, dates = resolver_of(request, cache), request.contract.schedule.grid()
    coarsest, years = Timeline.of(dates, resolver.turning_points), float(dates[-1])
    if resolver.longest_step == math.inf or not years:
        return resolver.market(coarsest), SteppingError()
    shortest = years / _most_between(request)
    longest, target = min(max(resolver.longest_step, shortest), years), _OF_TOLERANCE * request.method.tolerance
    if fineness is not None:
        longest, target = min(fineness, 1) * years, math.inf
    graded = resolver.assets[0].graded
    market = resolver.market(coarsest.cut(longest, graded))
    error, kept = stepping_error(request.contract, market), longest
    for _ in range(_ROUNDS):
        if error.share <= target or longest <= shortest:
            break
        longest = min(longest, float(np.diff(market.timeline.times).max()))
        ratio = (_AIM * target / error.share) ** _INVERSE_ORDER
        longest = max(longest * min(max(ratio, _LEAST_RATIO), _MOST_RATIO), shortest)
        finer = resolver.market(coarsest.cut(longest, graded))
        smaller = stepping_error(request.contract, finer)
        if 0.9 * error.share < smaller.share < _NOT_FROM_STEPS:
            break
        market, error, kept = finer, smaller, longest
    return market, error._replace(fineness=kept / years)


def stepping_error(terms: Terms, market: Market) -> SteppingError:
    asset, worst, from_quotes = market.assets[0], SteppingError(), 0.0
    for probe in _probes(terms, market) if market.steps and not asset.exact else ():
        deviation = math.sqrt(np.ptp(np.interp(probe[:2], market.timeline.times, market.diffusion[0])))
        nearer = probe._replace(score=min(max(probe.score, -_FURTHEST), _FURTHEST))
        error, price = asset.stepping_errors(market.timeline.times, nearer)
        least = NEGLIGIBLE * deviation
        worst = max(worst, SteppingError(_CAUTION * error / max(price, least, 1e-12), least))
        from_quotes = max(from_quotes, _QUOTE_CAUTION * asset.quote_miss(probe))
    return worst._replace(from_quotes=from_quotes)


def _probes(terms: Terms, market: Market) -> list[Probe]:
    dates, score = terms.schedule.grid(), 0.0
    if terms.fixed_strike:
        away = math.log(terms.fixed_strike / (market.unit * market.forward[0, -1]))
        score = away / math.sqrt(market.variance[0, -1] + 1e-12)
    probes = [Probe(0.0, dates[-1], score, terms.sign)]
    if terms.floating and terms.span:  # it pays on moves over about half its window, early in its life or late
        length = min(max(terms.span // 2, 1), len(dates) - 1)
        ends = sorted({max(terms.exercise_steps[0], length), len(dates) - 1})
        moves = [Probe(dates[end - length], dates[end], 0.0, terms.sign) for end in ends]
        probes = [each for each in moves if each.end > each.start] or probes
    elif (early := dates[len(dates) // 3]) and (terms.has_average or len(terms.exercise_steps) > 1):
        probes.append(Probe(0.0, early, score, terms.sign))
    return probes


def _most_between(request: Request) -> int:
    """The most steps that may be added between the dates, and still leave memory for the training paths."""
    terms, model, method = request.contract, request.model, request.method
    between, paths = limits.STEPS_BETWEEN, method.training_paths or 8_192
    while between > 64:
        needs = footprint(terms, model, method, model.most_steps(terms.schedule) + between)
        if needs.most_training_paths(limits.MEMORY) >= paths:
            break
        between //= 2
    return between
