"""A guide tells `auto` what a contract is likely to pay on the coming dates. A poor guess only widens the bounds.

`Guide` itself serves any payoff that is linear in the spot and the averages.
"""

import numpy as np

from snell.arrays import Doubles
from snell.contracts.asian import Asian
from snell.contracts.base import Contract
from snell.contracts.share_repurchase import ShareRepurchase
from snell.methods.auto.projection import Legs, Projection, Thinning
from snell.models.drivers import Rows
from snell.models.paths import Paths
from snell.spec.trade.terms import WindowTerms


class Guide:
    def __init__(self, contract: Contract) -> None:
        self.contract = contract
        self.rows = Rows(after=contract.rows)

    def legs(self) -> Legs:
        """The payoff as a linear form. For a geometric average, the form is the log of the ratio of the two prices."""
        contract, sign = self.contract, self.contract.terms.sign
        if not contract.is_call_or_put:  # a vanilla's outlook at least tells where the prices are heading
            strike = contract.terms.fixed_strike / contract.market.unit if contract.terms.fixed_strike else 1.0
            return Legs(sign, (), -sign * strike)
        if not contract.geometric:
            return Legs(contract.on_spot, contract.on_averages, contract.payoff.constant)
        if contract.on_spot:
            return Legs(sign, (-sign,), sign * float(np.log(abs(contract.on_spot))), logs=True)
        return Legs(0.0, (sign,), -sign * float(np.log(max(contract.strike_size, 1e-9))), logs=True)

    def dates_wanted(self, most: int) -> int:
        """How many coming dates to keep. A few will do if all their means depend on the same one or two variables."""
        if not self.contract.averages and self.contract.programme.most_exercises == 1:
            return most // 3
        return 2 * most // 3 if isinstance(self.contract, Asian | ShareRepurchase) else most

    def project_payoff(self, most: int) -> Projection:
        """The payoff's mean and spread on about `most` of the coming exercise dates."""
        return Projection(
            self.contract, self.rows, self.legs(), self.contract.terms.exercise_steps, self.thinning(most)
        )

    def thinning(self, most: int) -> Thinning:
        contract, terms = self.contract, self.contract.terms
        # Once the whole window is yet to be fixed, a payoff that scales with spot looks the same on every path.
        horizon = terms.span + 1 if contract.scales_with_spot and terms.span else terms.schedule.last_step
        horizon += int((np.arange(terms.schedule.last_step + 1) - contract.refresh_dates()).max())
        thinning = Thinning(self.dates_wanted(most), horizon)
        if isinstance(terms, WindowTerms) and terms.window:
            # A short window's average is rough, so behind a long lag each known date can be the best one.
            stride = max(terms.window // 4, 1)
            needed = min(terms.span // stride + (1 if contract.scales_with_spot else 5), 3 * most)
            if needed > most:
                thinning = Thinning(needed, horizon, terms.span, stride)
        return thinning

    def fill(self, step: int, paths: Paths, drivers: Doubles) -> None:
        """Fill in the rows that the guide declared."""

    def hints(self, step: int) -> Doubles:
        """Hints are further variables to regress on, scaled to about 1. These are their loads, [hints, driver rows]."""
        return np.empty((0, self.rows.count))
