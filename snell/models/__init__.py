"""One file or folder per model. Each describes an `Asset`, and knows nothing of contracts."""

from collections.abc import Callable

from snell.models.asset import Asset
from snell.models.black_scholes import BlackScholes
from snell.models.heston.model import Heston
from snell.models.local_volatility.model import LocalVolatility
from snell.models.multi_factor import MeanReverting, MultiFactor

MODELS: dict[str, Callable[..., Asset]] = {
    "black_scholes": BlackScholes,
    "heston": Heston,
    "local_volatility": LocalVolatility,
    "mean_reverting": MeanReverting,
    "multi_factor": MultiFactor,
}
