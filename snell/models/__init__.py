"""One file per model. Each describes an asset as `Dynamics`, which the engine steps exactly."""

from collections.abc import Callable

from snell.models import black_scholes, mean_reverting
from snell.models.dynamics import Dynamics

MODELS: dict[str, Callable[..., Dynamics]] = {
    "black_scholes": black_scholes.dynamics,
    "mean_reverting": mean_reverting.dynamics,
}
