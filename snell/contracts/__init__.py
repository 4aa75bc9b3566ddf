"""One file per contract: what it pays, and when. None knows how it is priced."""

from collections.abc import Callable

from snell.contracts.asian import Asian
from snell.contracts.base import Contract
from snell.contracts.lookback_warrant import LookbackWarrant
from snell.contracts.moving_average import MovingAverage
from snell.contracts.reset_warrant import ResetWarrant
from snell.contracts.share_repurchase import ShareRepurchase
from snell.contracts.storage import Storage
from snell.contracts.swing import Swing
from snell.contracts.vanilla import Vanilla

CONTRACTS: dict[str, Callable[..., Contract]] = {
    "moving_average": MovingAverage,
    "asian": Asian,
    "vanilla": Vanilla,
    "lookback_warrant": LookbackWarrant,
    "reset_warrant": ResetWarrant,
    "swing": Swing,
    "share_repurchase": ShareRepurchase,
    "storage": Storage,
}
