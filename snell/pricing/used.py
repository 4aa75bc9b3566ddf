"""What was taken from the request, so that a reader can see at a glance whether it was read as meant."""

import statistics
from bisect import bisect_right
from typing import Any

import numpy as np

from snell.contracts.base import Contract
from snell.engine.problem import Problem
from snell.spec.answers.result import tidy
from snell.spec.answers.used import (
    AssetUsed,
    ExerciseDatesUsed,
    FixingsUsed,
    ForwardsUsed,
    ForwardUsed,
    IndexUsed,
    MonthUsed,
    PieceUsed,
    ReconciledQuote,
    StoreUsed,
    Used,
)
from snell.spec.market.assets import UNDERLYING, BaseAsset
from snell.spec.market.curves import ForwardCurve, as_curve
from snell.spec.market.forward_quotes import ForwardQuotes
from snell.spec.market.stripping import Strip
from snell.spec.requests.request import Request
from snell.spec.today.past import Past
from snell.spec.trade.formula import month_name
from snell.spec.trade.storage import Storage
from snell.spec.trade.swing import Swing
from snell.spec.trade.terms import AverageTerms, Terms


def used_by(request: Request, problem: Problem) -> Used:
    terms, contract = request.contract, problem.contract
    steps, dates = terms.exercise_steps, terms.schedule.step_dates()
    forwards = [_forwards(contract, number, asset) for number, asset in enumerate(request.model.assets.values())]
    indices = {
        name: IndexUsed(
            fixings=_summary(terms.strikes.fixings_read(name), geometric=False),
            months=_months(terms, name),
            forwards=forwards[problem.market.number_of(name)],
        )
        for name in terms.index_names
        if isinstance(terms, Swing)
    }
    return Used(
        fixings=fixings_used(terms),
        months=_months(terms, next(iter(terms.index_names), "")),
        strike=strike_used(problem),
        exercise_dates=ExerciseDatesUsed(count=len(steps), next=dates[steps[0]] if dates else None, next_step=steps[0]),
        forwards=forwards[0],
        index_forwards=forwards[problem.market.number_of(next(iter(terms.index_names or request.model.named_indices)))]
        if request.model.named_indices
        else None,
        indices=indices or None,
        store=_store(terms) if isinstance(terms, Storage) else None,
        underlying=_asset(problem, UNDERLYING, request.model),
        traded_indices={name: _asset(problem, name, each) for name, each in request.model.traded_indices.items()}
        or None,
    )


def _asset(problem: Problem, name: str, asset: BaseAsset) -> AssetUsed:
    market = problem.market
    return AssetUsed(
        model=dict(asset)["type"],
        quoted="forward" if asset.spot_field == "forward" else "spot",
        price=tidy(market.unit * market.forward[market.number_of(name), 0]),
    )


def _store(terms: Storage) -> StoreUsed:
    store = terms.store
    injection, withdrawal = store.shares[terms.exercise_steps[0]] * np.ravel(store.rates.at(np.array([store.start])))
    return StoreUsed(
        inventory=tidy(store.start),
        injection=tidy(injection),
        withdrawal=tidy(withdrawal),
        inventory_limits=store.count_coming("inventory_limits"),
        outages=store.count_coming("outages"),
    )


def fixings_used(terms: Terms) -> FixingsUsed:
    if not isinstance(terms, AverageTerms) or terms.is_settled:
        return FixingsUsed(count=0)
    return _summary(terms.fixings_read, terms.averaging == "geometric")


def _summary(read: Past, geometric: bool) -> FixingsUsed:
    if not read.values:
        return FixingsUsed(count=0)
    mean = statistics.geometric_mean if geometric else statistics.fmean
    first, last = (read.dates[0], read.dates[-1]) if read.dates else (None, None)
    return FixingsUsed(count=len(read.values), first=first, last=last, average=tidy(mean(read.values)))


def strike_used(problem: Problem) -> float | None:
    strike = problem.contract.strike_in_force(problem.simulator.forward_path)
    return None if strike is None else tidy(strike * problem.market.unit)


def _months(terms: Terms, index: str) -> list[MonthUsed] | None:
    if not (isinstance(terms, Swing) and terms.formula):
        return None
    return [
        MonthUsed(
            month=month_name(number),
            average=tidy(statistics.fmean(month.fixings.values()) if month.fixings else month.known) or None,
            fixings=len(month.fixings),
            to_come=len(month.steps),
        )
        for number, month in terms.strikes.months[index].items()
    ]


def _forwards(contract: Contract, number: int, asset: BaseAsset) -> ForwardsUsed | None:
    market, schedule, given = contract.market, contract.terms.schedule, getattr(asset, "forward", None)
    curve = as_curve(given)
    days, quoted = schedule.step_dates(), curve.dates if isinstance(curve, ForwardCurve) else None

    def on(date: int) -> ForwardUsed:
        step, day = market.timeline.step_of[date], days[date] if days else None
        return ForwardUsed(
            time=tidy(market.timeline.times[step]),
            date=day,
            value=tidy(market.unit * market.forward[number, step]),
            pillar=quoted[max(bisect_right(quoted, day) - 1, 0)] if quoted and day else None,
        )

    read = contract.dates_read(number)
    built = _built(given.strip) if isinstance(given, ForwardQuotes) else {}
    return ForwardsUsed(first=on(read[0]), last=on(read[-1]), **built) if len(read) else None


def _built(strip: Strip) -> dict[str, Any]:
    curve = [
        PieceUsed(
            delivery=piece.name,
            start=piece.first,
            end=piece.last,
            price=tidy(piece.price),
            implied_by=None if piece.is_quoted else piece.source.name,
        )
        for piece in strip.pieces
    ]
    reconciled = [
        ReconciledQuote(delivery=quote.name, quoted=quote.price, price=tidy(implied))
        for quote, implied, _ in strip.reconciled
        if tidy(implied) != tidy(quote.price)
    ]
    return {"curve": curve, "reconciled": reconciled or None, "past_quotes": [each.name for each in strip.past] or None}
