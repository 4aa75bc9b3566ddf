"""What a holder may do, as levels and the moves between them. Importing this package loads no numba.

A level is all that the holder's earlier choices mean for the later ones, such as the number of exercises left.
"""

from snell.levels.counted import CountedRights, Layer
from snell.levels.layers import swing_rules
from snell.levels.rules import Rules
from snell.spec.trade.swing import Swing
from snell.spec.trade.terms import Terms


def rules_of(terms: Terms) -> Rules:
    if isinstance(terms, Swing):
        return swing_rules(terms)
    return CountedRights(terms, [Layer(int(terms.must_exercise), 1)])
