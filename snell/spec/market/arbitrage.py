"""Refuses a surface whose arbitrage is so large that it can only be a mistake. Less is repaired by the fit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles
from snell.spec.market.black import calls, vega_shares
from snell.spec.market.smiles import Smile
from snell.spec.schema.fields import FieldError

# An arbitrage is a mistake if it is still there with each quote moved by this much, or by this share of itself.
_LEEWAY, _LEEWAY_SHARE = 0.02, 0.05
_NEAR_THE_MONEY = 0.1  # of the largest vega. Further out, prices are a few ticks, and their volatilities anything
_STALE_SPOT = 0.002  # more leeway, over √years, since the spot and the prices are seldom taken at the same moment
_FAR = 10  # strikes that are all this factor away from the forward are in another unit
_MIN_ARBITRAGE = 1e-7  # as a share of the forward; less may be numerical error


class Forwards(NamedTuple):
    """The forward price at each expiry is before_dividends × (1 − paid)."""

    before_dividends: Doubles  # the forward if no cash dividend were paid
    paid: Doubles  # the cash dividends so far, as a share of that


def refuse_mistakes(smiles: Sequence[Smile], forwards: Forwards, advice: str) -> None:
    """Call prices must fall with the strike, be convex in it, and rise with the expiry.

    So each quote, less its leeway, must not lie above the convex hull of the quotes of its own or a later expiry, plus
    theirs. A `FieldError` has its path from the surface.
    """
    owners = list[tuple[Smile, int]]()
    at = prices = np.empty(0)
    for smile, before_dividends, paid in zip(smiles, *forwards, strict=True):
        # Prices are per unit of `before_dividends`. The share plus the dividends paid is then a martingale from 1, so
        # calls at the same `place`, which is the strike plus those dividends, can be compared across expiries.
        strikes, quoted, root, kept = np.array(smile.strikes), smile.volatilities, smile.years**0.5, 1 - paid
        _check_forward(smile, before_dividends * kept)
        relative, leeway = strikes / (before_dividends * kept), np.maximum(_LEEWAY, _LEEWAY_SHARE * quoted)
        # A quote that is ten times too low would seem far from the money by its own volatility.
        usual = np.minimum(np.maximum(quoted, np.median(quoted) / 2), np.median(quoted))
        near = np.flatnonzero(smile.is_firm & (vega_shares(relative, usual * root) > _NEAR_THE_MONEY))
        least, most = (
            kept * calls(relative[near], np.maximum(np.array(side)[near] + sign * leeway[near], 1e-6) * root)
            for side, sign in ((smile.bids, -1), (smile.asks, 1))
        )
        places = strikes[near] / before_dividends + paid
        owners += [(smile, each) for each in near.tolist()]
        at, prices = np.append(at, places), np.append(prices, least)
        hull = _lower_hull(np.append(paid, places), np.append(kept, np.minimum.accumulate(most)))
        excess = np.where(at > paid, prices - np.interp(at, *hull), 0)
        if excess.max(initial=0) > _MIN_ARBITRAGE:
            owner, place = owners[worst := int(excess.argmax())]
            after = int(np.searchsorted(hull[0], at[worst]))
            others = near[np.isin(places, hull[0][max(after - 1, 0) : after + 1])]  # its neighbours on the hull
            beside = " and ".join(
                f"{quoted[each]:g} at strike {strikes[each]:g}"
                for each in others
                if owner is not smile or each != place
            )
            kind, where = ("spread or butterfly", "") if owner is smile else ("calendar", f" at {smile.name}")
            raise FieldError(
                owner.paths[place],
                f"The quote of {owner.volatilities[place]:g} at {owner.name}, strike {owner.strikes[place]:g}, is far "
                f"too high beside {beside}{where}: a {kind} arbitrage that is too large to repair. {advice}",
            )


def _check_forward(smile: Smile, forward: float) -> None:
    if not smile.strikes[0] / _FAR < forward < smile.strikes[-1] * _FAR:
        detail = f"The strikes at {smile.name} run from {smile.strikes[0]:g} to {smile.strikes[-1]:g}, but the forward"
        raise FieldError(
            smile.paths[0], f"{detail} is {forward:.6g}; give strikes as prices, and shares of the spot as `moneyness`"
        )
    # At the money, an error in the forward parts a call's volatility from a put's by √(2π / years) times as much.
    if abs(smile.by_parity - 1) * (2 * np.pi / smile.years) ** 0.5 > _LEEWAY + _STALE_SPOT / smile.years**0.5:
        raise FieldError(
            smile.paths[0],
            f"The prices of calls and puts at {smile.name} imply a forward of {forward * smile.by_parity:.6g}, but the "
            f"market's is {forward:.6g}. Check the spot, the rate and the dividends, and that the options are European",
        )


def _lower_hull(places: Doubles, prices: Doubles) -> tuple[Doubles, Doubles]:
    """The points of the lower convex hull. Call prices are convex in the strike, so none can lie above it."""
    kept, x, y = list[int](), places.tolist(), prices.tolist()
    for new in range(len(x)):
        while len(kept) > 1 and (y[kept[-1]] - y[kept[-2]]) * (x[new] - x[kept[-2]]) >= (y[new] - y[kept[-2]]) * (
            x[kept[-1]] - x[kept[-2]]
        ):
            kept.pop()
        kept.append(new)
    return places[kept], prices[kept]
