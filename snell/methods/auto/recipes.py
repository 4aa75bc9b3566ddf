"""The sizes of `auto`'s basis.

The numbers come from a search for the smallest gap and noise per unit of work over lagged, long, fixed-strike,
Asian and indexed contracts. They affect only how tight the bounds are, never whether they hold.
"""

from snell.contracts.base import Contract
from snell.methods.auto.ramps import Envelope, Recipe, Wait

_SHARP, _BLURRED = Envelope(0.0, 0.06), Envelope(0.0, 0.6)
_OPTIMISTIC = Envelope(0.8, 0.37), Envelope(0.5, 0.19), Envelope(0.2, 0.8)

LEAN = Recipe(
    shifts=(0.5,),
    envelopes=(_BLURRED, _SHARP, *_OPTIMISTIC[:2]),
    waits=(Wait(0.0, 1.0),),
    value_knots=(-0.3, 0.1, 0.6, 1.2, 2.0),
    score_knots=(-1.5, -0.5, 0.5, 1.5),
    crossed_score_knots=(-1.0, 0.0, 1.0),
)
USUAL = LEAN._replace(
    shifts=(-1.5, 0.0, 1.5),
    waits=(Wait(0.0, 1.0), Wait(0.0, 0.2, premiums=(-0.2, 0.0, 0.15, 0.3, 0.45, 0.6, 0.8, 1.1))),
    value_knots=(-1.0, -0.5, 0.0, 0.3, 0.6, 0.9, 1.3, 1.8, 2.5),
    score_knots=(-2.0, -1.0, 0.0, 1.0, 2.0),
    crosses_ramps=True,
)
RICH = Recipe(
    shifts=(-1.5, 0.0, 1.5),
    envelopes=(_BLURRED._replace(kept=True), _SHARP._replace(shifts=(0.0,)), *_OPTIMISTIC, Envelope(1.6, 0.6)),
    waits=(*USUAL.waits, Wait(-0.7, 0.5), Wait(0.0, 2.0)),
    value_knots=(-1.6, -1.0, -0.6, -0.3, 0.0, 0.25, 0.5, 0.75, 1.0, 1.3, 1.6, 2.0, 2.6),
    score_knots=(-3.0, -2.2, -1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.2, 3.0),
    crossed_score_knots=(-2.0, -1.0, 0.0, 1.0, 2.0),
    crosses_ramps=True,
    next_date_knots=(-0.3, 0.4, 1.0, 1.7),
)
FINE_IN_SPOT = LEAN._replace(score_knots=tuple(knot / 6 for knot in range(-16, 17)))
MANY_DATES = Recipe(
    shifts=(-1.2, 0.0, 1.2),
    envelopes=(),
    waits=(),
    value_knots=(-1.5, -1.0, -0.6, -0.3, 0.0, 0.3, 0.7, 1.3),
    score_knots=(-1.0, 0.0, 1.0),
    crossed_score_knots=(),
    shifts_from_mean=(-1.2, 0.0),
)


def suited(recipe: Recipe, contract: Contract) -> Recipe:
    """The recipe without the functions that this contract has no use for."""
    if recipe is MANY_DATES:
        return recipe
    if not contract.averages:
        # Every date's mean depends on the spot alone, so maxima over the dates add nothing.
        return recipe._replace(shifts=(-2.0, -1.0, 0.0, 1.0, 2.0), envelopes=(), waits=(), next_date_knots=())
    if contract.scales_with_spot:
        # The payoff keeps coming back into the money, so ramps far out of the money add little.
        # There are no scores to cross with, which leaves room to cross the next date with the later ones.
        if recipe is USUAL:
            recipe = recipe._replace(
                shifts=LEAN.shifts, envelopes=(_BLURRED, _SHARP, *_OPTIMISTIC), next_date_knots=RICH.next_date_knots
            )
        waits = tuple(wait._replace(premiums=()) for wait in recipe.waits[1:])
        return recipe._replace(shifts=recipe.shifts[-2:], waits=waits)
    return recipe
