"""What the fit made of each quote."""

from collections.abc import Sequence

import numpy as np

from snell.models.asset import QuoteFit
from snell.models.local_volatility.calibration import Slice
from snell.spec import limits
from snell.spec.answers.result import Calibration, MovedQuote, tidy
from snell.spec.market.smiles import Smile
from snell.spec.market.surface import Surface

_REPORTED_VEGA = 0.05  # of the vega at the money. A quote with less says too little about the volatility to be compared
_MOVED = 0.0005  # a quote without a spread counts as moved if the fit is further from it than this


def quote_fits(smile: Smile, fitted: Slice, mean: float) -> list[QuoteFit]:
    targets, implied = fitted.targets, fitted.targets.implied(fitted.prices)
    scores = np.log(targets.strikes / mean) / (targets.at_the_money * smile.years**0.5)
    outside = np.maximum(np.maximum(targets.bids - implied, implied - targets.asks), 0)
    columns = np.array([smile.strikes, scores, targets.volatilities, implied, outside])
    is_compared = targets.objects_to(fitted.prices) & (targets.vegas > _REPORTED_VEGA)
    return [QuoteFit(smile.years, smile.date, *row) for row in columns[:, is_compared].T.tolist()]


def summary_of(fits: Sequence[QuoteFit], surface: Surface, smiles: Sequence[Smile]) -> Calibration | None:
    """There is none if no quote is near the money."""
    if not fits:
        return None
    errors = np.array([abs(each.fitted - each.quoted) for each in fits])
    worst = fits[int(errors.argmax())]
    moved = [each for each, error in zip(fits, errors, strict=True) if each.outside and error > _MOVED]
    listed = sorted(moved, key=lambda each: abs(each.score))[: limits.MOVED_QUOTES]
    return Calibration(
        quotes=len(fits),
        max_error=float(f"{errors.max():.3g}"),
        rms_error=float(f"{np.mean(errors**2) ** 0.5:.3g}"),
        worst_time=worst.years,
        worst_strike=tidy(worst.strike),
        moved_count=len(moved),
        moved=[
            MovedQuote(
                time=tidy(each.years),
                date=each.date,
                strike=tidy(each.strike),
                quoted=round(each.quoted, 6),
                fitted=round(each.fitted, 6),
            )
            for each in sorted(listed, key=lambda each: -abs(each.fitted - each.quoted))
        ],
        unused=len(surface.quotes) - sum(len(smile.strikes) for smile in smiles) if surface.quotes else None,
    )
