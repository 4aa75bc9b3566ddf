"""The fits that `auto` tries, from the lightest up."""

import math
from functools import partial
from typing import NamedTuple

from snell.contracts.base import Contract
from snell.engine.blind_spots import Moneyness
from snell.engine.policy import Scheme
from snell.engine.problem import Problem
from snell.methods.auto.moneyness import moneyness_of
from snell.methods.auto.outlook import Outlook
from snell.methods.auto.ramps import Ramps, Recipe
from snell.methods.auto.recipes import LEAN, RICH, USUAL
from snell.methods.planning.setup import Candidate, Setup, scheme_of
from snell.spec import limits
from snell.spec.method import Method

# Without the martingale as a control, the regression's target is this many times noisier in variance.
_UNCONTROLLED = 32


class Effort(NamedTuple):
    dates: int
    recipe: Recipe
    knots: int
    training_paths: int
    tolerance: float  # when the request fixes the training paths, this effort is for tolerances below this


EFFORTS: tuple[Effort, ...] = (
    Effort(12, LEAN, 13, 1_024, math.inf),
    Effort(20, USUAL, 17, 4_096, math.inf),
    Effort(32, RICH, 25, 16_384, 0.002),
    Effort(64, RICH, 41, 65_536, 0.0005),
)


def set_up_auto(contract: Contract, method: Method) -> Setup:
    problem = Problem.of(contract, may_change_measure=True)
    moneyness = moneyness_of(problem)
    efforts, noise = (EFFORTS, 1) if method.dual == "one_step" else (EFFORTS[:2], _UNCONTROLLED)
    if given := method.training_paths:
        suited = [each for each in efforts if each.training_paths * noise <= 1.5 * given]
        efforts = ([efforts[0], *(each for each in suited if method.tolerance < each.tolerance)][-1],)
    candidates = [
        Candidate(partial(_scheme, contract, method, effort, moneyness), effort.training_paths * noise)
        for effort in efforts
    ]
    return Setup(problem, moneyness, candidates, limits.PRICING_PATHS, {})


def _scheme(contract: Contract, method: Method, effort: Effort, moneyness: Moneyness) -> Scheme:
    # Training paths start scattered, so that the fit knows bumped spots, and the money when that is far away.
    dispersion = 0.0 if contract.scales_with_spot else min(max(0.5 * (moneyness.distance - 1), 0.3), 3.0)
    state = Outlook(contract, effort.dates, dispersion)
    # When every date's outlook tells of the spot alone, maxima over the dates add nothing.
    recipe = effort.recipe._replace(envelopes=()) if contract.average is None else effort.recipe
    return scheme_of(state, Ramps(state, recipe), method, effort.knots, controlled=True)
