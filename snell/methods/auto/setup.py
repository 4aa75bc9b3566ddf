"""The fits that `auto` tries, from the lightest up."""

import math
from functools import cache, partial
from typing import NamedTuple

from snell.contracts.base import Contract
from snell.contracts.storage import Storage
from snell.engine.blind_spots import Moneyness
from snell.engine.policy import Scheme
from snell.engine.problem import Problem
from snell.methods.auto.curved_guide import takes_many_dates
from snell.methods.auto.moneyness import moneyness_of
from snell.methods.auto.outlook import Outlook
from snell.methods.auto.ramps import Ramps, Recipe
from snell.methods.auto.recipes import FINE_IN_SPOT, LEAN, MANY_DATES, RICH, USUAL, suited
from snell.methods.auto.stores import store_candidates
from snell.methods.planning.nodes import MANY_EXERCISES, key_share_for, martingale_for
from snell.methods.planning.setup import Candidate, Setup
from snell.models.scatter import Scatter
from snell.spec import limits
from snell.spec.requests.method import Method
from snell.spec.trade.contracts import MovingAverage

# Without the martingale as a control, the regression's target is this many times noisier in variance.
_UNCONTROLLED = 32
_LIGHT_TOLERANCE = 0.002  # at this or looser, a contract with few functions to fit starts on a lighter fit
# Below this tolerance, an option on a lagged window skips the lightest fit. That fit would fall short, and finding
# this out would be a quarter of the work.
_LAGGED_TOLERANCE = 0.001
# Training paths start scattered around today's prices, so that the fit knows bumped spots, and reaches the money when
# that is far away. The width is this share of the distance to the money, within these limits, in deviations.
_SCATTER_SHARE, _LEAST_SCATTER, _MOST_SCATTER = 0.3, 0.25, 0.5


class Effort(NamedTuple):
    dates: int  # coming dates in the outlook
    recipe: Recipe
    sharpness: int  # of the martingale
    training_paths: int
    tolerance: float  # when the request fixes the training paths, this effort is for tolerances below this


EFFORTS: tuple[Effort, ...] = (
    Effort(12, LEAN, 0, 1_024, math.inf),
    Effort(14, USUAL, 1, 2_048, math.inf),
    Effort(18, RICH, 2, 8_192, 0.002),
    Effort(27, RICH, 3, 32_768, 0.0005),
)
_LIGHTEST = Effort(8, LEAN, -1, 512, math.inf)
# A swing that takes many dates gets no more nodes with more effort: its noise is from fitting on too few paths.
_MANY_DATES_EFFORTS: tuple[Effort, ...] = (
    Effort(8, MANY_DATES, 0, 1_024, math.inf),
    Effort(10, MANY_DATES, 0, 2_560, math.inf),
    Effort(14, MANY_DATES, 0, 8_192, 0.002),
)


def set_up_auto(contract: Contract, method: Method) -> Setup:
    problem = Problem.of(contract, as_published=False)
    moneyness = moneyness_of(problem)
    noise = 1 if method.dual == "one_step" else _UNCONTROLLED
    if isinstance(contract, Storage):
        return Setup(problem, moneyness, store_candidates(contract, method, noise), limits.PRICING_PATHS, {})
    efforts = _MANY_DATES_EFFORTS if takes_many_dates(contract) else EFFORTS
    efforts = efforts if method.dual == "one_step" else efforts[:2]
    if given := method.training_paths:
        trainable = [each for each in efforts if each.training_paths * noise <= given]
        suitable = [each for each in trainable if method.tolerance < each.tolerance]
        efforts = (suitable[-1] if suitable else efforts[0],)
    elif method.tolerance >= _LIGHT_TOLERANCE and contract.market.shocks == 1 and not contract.programme.links:
        if contract.scales_with_spot and not takes_many_dates(contract):
            efforts = (_LIGHTEST, *efforts[1:])
        elif contract.scales_with_spot or not contract.averages:
            efforts = (efforts[0]._replace(training_paths=512), *efforts[1:])
    elif method.tolerance < _LAGGED_TOLERANCE and isinstance(contract.terms, MovingAverage) and contract.terms.lag:
        efforts = efforts[1:]

    candidates = [
        Candidate(cache(partial(_scheme, contract, method, effort, moneyness)), effort.training_paths * noise)
        for effort in efforts
    ]
    return Setup(problem, moneyness, candidates, limits.PRICING_PATHS, {})


def _scheme(contract: Contract, method: Method, effort: Effort, moneyness: Moneyness) -> Scheme:
    width = min(max(_SCATTER_SHARE * moneyness.distance, _LEAST_SCATTER), _MOST_SCATTER)
    if contract.scales_with_spot:  # the fit is then the same at every spot
        width = 0.0
    return _scheme_of(contract, method, effort, Scatter(width, width))


def candidate_around(contract: Contract, method: Method, scatter: Scatter) -> Candidate:
    """A fit that knows the exercise boundary, even where that is far from today's spot."""
    if isinstance(contract, Storage):
        return store_candidates(contract, method)[0]._replace(training_paths=2_048)
    effort = EFFORTS[1]._replace(sharpness=2, training_paths=4_096)
    if contract.programme.most_exercises > MANY_EXERCISES or contract.programme.links:
        effort = EFFORTS[0]  # each level adds a value function, so a lighter fit has to do
    if takes_many_dates(contract):
        effort = _MANY_DATES_EFFORTS[0]
    elif not contract.averages:
        effort = effort._replace(recipe=FINE_IN_SPOT)
    return Candidate(partial(_scheme_of, contract, method, effort, scatter), effort.training_paths)


def _scheme_of(contract: Contract, method: Method, effort: Effort, scatter: Scatter) -> Scheme:
    state = Outlook(contract, effort.dates, scatter)
    martingale = martingale_for(contract, method, effort.sharpness, key_share_for(contract, effort.training_paths))
    return Scheme(state, Ramps(state, suited(effort.recipe, contract)), martingale, martingale)
