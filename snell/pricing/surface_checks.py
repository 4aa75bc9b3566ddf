"""Warnings about a local volatility that does not match the quotes on which this contract depends."""

from collections.abc import Iterator, Sequence

from snell.models.asset import QuoteFit
from snell.models.market import Market
from snell.spec.answers.result import Notice
from snell.spec.market.surface import Surface
from snell.spec.trade.terms import Terms

_LOOSE_FIT = 0.0025  # of volatility: the most by which the fit may be outside a quote without a warning
_AROUND_FORWARD = 1.3  # deviations of the log price, or about 10 to 90 delta. Paths spend most of their time this near


def surface_warnings(terms: Terms, surface: Surface, market: Market) -> Iterator[Notice]:
    years = terms.schedule.years_to(surface.expiries, "") if surface.is_dated else []
    if over := [str(expiry) for expiry, each in zip(surface.expiries, years, strict=False) if each < 1e-6]:
        message = f"The surface's expiries up to {over[-1]} are over, and were skipped. Check that it is today's."
        yield Notice(code="quotes_left_out", message=message)
    if not (fits := market.assets[0].quote_fits):
        message = "No strike of the surface is near the forward. Check the spot, and the unit of the strikes."
        yield Notice(code="surface_not_matched", message=message)
    elif missed := [each for each in _read_by(terms, fits) if each.outside > _LOOSE_FIT]:
        worst = max(missed, key=lambda each: each.outside)
        expiry = worst.date or f"time {worst.years:.4g}"
        others = f", as it does {len(missed) - 1} more that this contract depends on" if len(missed) > 1 else ""
        message = (
            f"The model misses the quote at {expiry}, strike {worst.strike:.6g}, by {100 * worst.outside:.2g} points "
            f"of volatility{others}. No smooth surface without arbitrage comes closer. `calibration.moved` lists them."
        )
        yield Notice(code="surface_not_matched", message=message)


def _read_by(terms: Terms, fits: Sequence[QuoteFit]) -> Iterator[QuoteFit]:
    """A European reads the expiries on either side of its own. Any other contract reads all of them up to its own."""
    is_european, years = terms.type == "vanilla" and len(terms.exercise_steps) == 1, terms.schedule.years
    expiries = sorted({each.years for each in fits})
    first = max((each for each in expiries if each <= years + 1e-9), default=0.0) if is_european else 0.0
    for expiry in (each for each in expiries if each >= first):
        smile = [each for each in fits if each.years == expiry]
        strike = terms.fixed_strike if is_european or expiry >= years / 2 else None
        at_strike = _next_to(smile, strike) if strike else set()
        yield from (
            each for each in smile if each in at_strike or (not is_european and abs(each.score) <= _AROUND_FORWARD)
        )


def _next_to(smile: Sequence[QuoteFit], strike: float) -> set[QuoteFit]:
    """The quote at this strike, or else the nearest on each side of it."""
    below = [each for each in smile if each.strike <= strike * (1 + 1e-9)][-1:]
    return {*below, *[each for each in smile if each.strike >= strike * (1 - 1e-9)][:1]}
