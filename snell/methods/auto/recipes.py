"""The three sizes of `auto`'s basis.

The numbers come from a search for the smallest gap per unit of work over lagged, long, fixed-strike
and Asian contracts. They affect only how tight the bounds are, never whether they hold.
"""

from snell.methods.auto.ramps import Envelope, Recipe

_SHARP, _BLURRED = Envelope(0.0, 0.06), Envelope(0.0, 0.6)
_HOPEFUL = Envelope(0.8, 0.37), Envelope(0.5, 0.19), Envelope(0.2, 0.8)

LEAN = Recipe(
    shifts=(0.5,),
    envelopes=(_BLURRED, _SHARP, *_HOPEFUL[:2]),
    hinges=(-0.3, 0.1, 0.6, 1.2, 2.0),
    levels=(-1.5, -0.5, 0.5, 1.5),
)
USUAL = Recipe(
    shifts=(0.0, 1.5),
    envelopes=(_BLURRED._replace(taps=(0.5,)), _SHARP, *_HOPEFUL),
    hinges=(-1.0, -0.3, 0.0, 0.3, 0.7, 1.2, 2.0),
    levels=(-2.0, -1.0, 0.0, 1.0, 2.0),
)
RICH = Recipe(
    shifts=(0.0, 1.5),
    envelopes=(
        _BLURRED._replace(taps=(0.5,), kept=True),
        _SHARP._replace(taps=(0.0,)),
        *_HOPEFUL,
        Envelope(1.6, 0.6),
    ),
    hinges=(-1.6, -1.0, -0.6, -0.3, 0.0, 0.25, 0.5, 0.75, 1.0, 1.3, 1.6, 2.0, 2.6, 3.4),
    levels=(-3.0, -2.2, -1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.2, 3.0),
    crossed=(-0.3, 0.4, 1.0, 1.7),
)
