"""A copy of the library whose spec, and nothing else, has gained a made-up contract, model and field."""

import shutil

from tests.cases import ROOT

_IMPORTS = """
from typing import Annotated, Literal, get_args
from snell.spec.schema import units
from snell.spec.schema.about import About
from snell.spec.schema.fields import Flag, Number, Price, Spec, Years
"""
_ADDITIONS = {
    "trade/contracts.py": '''
class KnockOut(AverageTerms, Struck):
    type: Literal["knock_out"]
    barrier: Annotated[Price, About(aliases=("ko_level",), start="120")]
    """The average at which it ends."""
    rebate: Annotated[Number, units.FRACTION] = 0.01
    """Paid then, as a share of the strike."""
    watch: Annotated[Literal["close", "always"], About(spellings={"eod": "close"})] = "always"
    """When the barrier is watched."""

Contract = Annotated[get_args(Contract)[0] | KnockOut, Field(discriminator="type")]
''',
    "market/curves.py": '''
class ForwardCurve(ForwardCurve):
    rounding: Literal["none", "cents"] = "none"
    """Of the prices between pillars."""

Forward = Annotated[Annotated[Price, NUMBER] | Annotated[ForwardCurve, OBJECT], _NUMBER_OR_CURVE]
''',
    "market/models.py": '''
from snell.spec.market.curves import FlatVolatility

class Shocks(Spec):
    volatility: Annotated[FlatVolatility, About(start="10")]
    """Of one shock."""

class Payout(Spec):
    time: Years
    """When it is paid."""
    amount: Price
    """What is paid."""

class MadeUp(BaseMarket, BlackScholesAsset):
    shown_as = "Made-up"

    type: Literal["made_up"]
    correlation: Annotated[Number, units.RATIO]
    """Of its own two factors."""
    loadings: Annotated[Number | list[Number], units.RATIO] = 1.0
    """One for all factors, or one for each."""
    shocks: Shocks | None = None
    """Sudden moves."""
    payouts: list[Payout] = []
    """Cash paid."""

Model = Annotated[get_args(Model)[0] | MadeUp, Field(discriminator="type")]
''',
    "requests/method.py": '''
class Method(Method):
    polish: Flag = True
    """Whether to polish."""
''',
}

MADE_UP = {
    "contract": {
        "type": "knock_out",
        "right": "call",
        "strike": "floating",
        "barrier": 120,
        "rebate": 0.02,
        "schedule": {"maturity": 0.2, "steps": 50},
    },
    "model": {
        "type": "made_up",
        "spot": 100,
        "rate": 0.05,
        "volatility": 0.3,
        "correlation": -0.7,
        "loadings": [0.1, 0.2],
        "shocks": {"volatility": 0.1},
        "payouts": [{"time": 0.1, "amount": 1.5}],
    },
}


def later_release(folder):
    """Returns the `PYTHONPATH` under which a service reads requests by that spec. It cannot price them."""
    library = shutil.copytree(ROOT / "snell", folder / "later/snell", ignore=shutil.ignore_patterns("__pycache__"))
    for name, code in _ADDITIONS.items():
        path = library / "spec" / name
        path.write_text(path.read_text() + _IMPORTS + code)
    return str(library.parent)
