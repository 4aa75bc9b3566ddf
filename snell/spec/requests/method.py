"""How to price: the engine, its accuracy and its budget."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from snell.spec import limits
from snell.spec.market.assets import BaseMarket
from snell.spec.requests.bases import Basis, LocalLinear, Polynomial
from snell.spec.schema import units
from snell.spec.schema.about import About, unless, when
from snell.spec.schema.fields import FieldError, Flag, Number, Spec, whole
from snell.spec.trade.terms import Terms

_ENGINE = "/method/engine"
_DEFAULT_LAGUERRE_ORDER = 7  # unless the window is too short for so many


def _default_degree(variables: int) -> int:
    """The polynomial's degree, which falls as variables are added, since the number of functions grows so fast."""
    return 3 if variables <= 4 else 2 if variables <= 12 else 1


class Method(Spec):
    """How precisely to price, and for how long."""

    engine: Annotated[Literal["auto", "lsm", "laguerre"], About(choices={"lsm": "Least squares"}, start="auto")] = (
        "auto"
    )
    """`auto` gives the tightest bounds. `lsm` (least squares) and `laguerre` are the published methods."""
    tolerance: Annotated[Number, Field(gt=0, le=1), units.FRACTION, About(label="Interval width")] = 0.002
    """Wanted width of the interval, relative to the price.

    A price near zero could never meet that. So for each exercise the price counts as at least this share of one
    standard deviation of the spot at expiry:

    - 0.01 % for an option, or 2 % under Heston, local volatility or jumps;
    - 5 % for an exercise that must be made, or 25 % in a buy-back with a floor or a cap;
    - 5 % for a store, on a fifth of its range of inventory, or on what it must move if that is more.

    A width under 10⁻⁸ of the spot meets any tolerance.
    """
    max_seconds: Annotated[Number, Field(gt=0, le=limits.SECONDS), units.SECONDS, About(label="Time limit", rank=1)] = (
        60.0
    )
    """On reaching this the job returns what it has, with `converged` false.

    It covers the whole job. A large contract can take a second or two more, to finish one policy and one block of
    paths. A short limit also makes Snell choose a lighter fit.
    """
    training_paths: Annotated[int, *whole(100, limits.TRAINING_PATHS), units.COUNT, About(on_page=False)] | None = None
    """Paths that fit the exercise policy. Chosen to meet `tolerance` unless given."""
    pricing_paths: Annotated[int, *whole(100, limits.PRICING_PATHS), units.COUNT, About(on_page=False)] | None = None
    """Fresh paths that measure the bounds. Chosen to meet `tolerance` unless given."""
    seed: Annotated[int, *whole(0, 2**64 - 1), units.WHOLE_NUMBER, About(rank=1)] = 1
    """The same request and seed give the same digits.

    That holds on any number of threads and workers, unless `max_seconds` cut the job short. Another kind of processor
    may differ in the last digits, and another release within the stated errors.
    """
    antithetic: Annotated[Flag, About(on_page=False)] = False
    """Draw paths in mirrored pairs, and take standard errors over the pairs."""
    continuous: Annotated[
        Flag, About(label="Continuous limit", applies=unless("/contract/type", "swing", "storage"), rank=3)
    ] = False
    """Also extrapolate to continuous fixing and exercise.

    The trade is priced again on 2 and 4 times the steps, with its window and lag fixed in time. The limit is twice the
    finest price less the middle one. Its error counts the prices' gaps, and its distance from the same estimate on
    steps twice as long. Bermudan dates stay as they are. It is refused for a swing, a store, a month-ahead index,
    `settlement_days`, and an average with a dividend between its dates.
    """
    dual: Annotated[Literal["one_step", "regression_later"], About(on_page=False)] = "one_step"
    """The martingale behind the upper bound."""
    state: Annotated[
        Literal["spot_average", "window"] | None,
        About(
            choices={"spot_average": "Spot and average", "window": "Whole window"},
            blank="spot_average",
            applies=when(_ENGINE, "lsm"),
        ),
    ] = None
    """`lsm` only: what to regress on. `spot_average` by default."""
    order: Annotated[
        Annotated[int, *whole(1, limits.LAGUERRE_ORDER)] | None,
        units.COUNT,
        About(blank="7", applies=when(_ENGINE, "laguerre")),
    ] = None
    """`laguerre` only: the number of Laguerre functions. 7 by default, or as many as the window allows."""
    payoff: Annotated[Literal["exact", "approximate"] | None, About(on_page=False)] = None
    """`laguerre` only: `approximate` puts the Laguerre average in the payoff too."""
    basis: Annotated[Basis | None, About(prefix="", blank="Default", applies=unless(_ENGINE, "auto"))] = None
    """`lsm` and `laguerre` only: the functions to regress on.

    By default, `lsm` has polynomials of degree 3, or less for a large state, and `laguerre` is local linear.
    """
    absolute_tolerance: Annotated[
        Annotated[Number, Field(gt=0, le=1e24), units.PRICE] | None,
        About(label="Or width in money", blank="none", is_amount=True),
    ] = None
    """Wanted width of the interval, in money. An interval that meets either tolerance has converged."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.engine != "lsm":
            self._refuse(["state"], 'applies only with `"engine": "lsm"`')
        if self.engine != "laguerre":
            self._refuse(["order", "payoff"], 'applies only with `"engine": "laguerre"`')
        if self.engine == "auto":
            self._refuse(["basis"], "applies only to the `lsm` and `laguerre` engines")
        for name in ("training_paths", "pricing_paths"):
            if self.antithetic and (getattr(self, name) or 0) % 2:
                raise FieldError(name, "Antithetic paths come in pairs; use an even number")
        return self

    def completed_for(self, terms: Terms, model: BaseMarket) -> Self:
        """A copy with the defaults that depend on the contract."""
        if self.engine == "auto":
            return self
        method = self.model_copy()
        needs_window = f"needs a moving window, which this {terms.type} does not have"
        if self.engine == "laguerre":
            if not terms.span:
                raise FieldError("method/engine", f"The laguerre engine {needs_window}; use auto or lsm")
            order = max(min(_DEFAULT_LAGUERRE_ORDER, terms.span - 1), 1)
            method._fill(order=order, payoff="exact", basis=LocalLinear(type="local_linear"))
        elif self.engine == "lsm":
            if self.state == "window" and not terms.span:
                raise FieldError("method/state", f"The window state {needs_window}; use spot_average")
            method._fill(state="spot_average")
            variables = method.state_size(terms, model)
            method._fill(basis=Polynomial(type="polynomial", degree=_default_degree(variables)))
        return method

    def state_size(self, terms: Terms, model: BaseMarket) -> int:
        """Number of state variables of `lsm` or `laguerre`."""
        if self.order:
            return model.all_factors + self.order + terms.remembered
        if self.state == "window":
            return model.all_factors + terms.span - 1 + terms.remembered  # the newest fixing is one of the prices
        return model.all_factors + (len(terms.index_names) or terms.has_average) + terms.own_variables
