"""One file per model. Each describes an `Asset`, and knows nothing of contracts."""

from collections.abc import Callable

from snell.models.asset import Asset
from snell.models.black_scholes import BlackScholes
from snell.models.mean_reverting import MeanReverting

MODELS: dict[str, Callable[..., Asset]] = {
    "black_scholes": BlackScholes,
    "mean_reverting": MeanReverting,
}
