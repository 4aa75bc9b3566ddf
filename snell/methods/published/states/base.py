"""What the published states share: they start with the market's own state."""

import numpy as np

from snell.arrays import Doubles
from snell.contracts.base import Contract
from snell.engine.state import State


class PublishedState(State):
    def __init__(self, contract: Contract, rows: tuple[int, ...], history: int) -> None:
        """The variables are the prices, any other factors, `rows` of the drivers, and `history` more."""
        super().__init__(contract)
        assets = contract.market.asset_rows
        hidden = [log + row for _, log, own in assets for row in range(1, own.stop - own.start)]
        picked = [*(asset.price for asset in assets), *hidden, *rows]
        self.loads: Doubles = np.vstack([np.eye(self.rows.count)[picked], np.zeros((history, self.rows.count))])
        self.date_of = contract.market.timeline.date_of
