"""A whole pricing request, and the rules that join its parts."""

from functools import cache, cached_property
from typing import Annotated, Any, Self

from pydantic import Field, Strict, ValidationError, model_validator

from snell.spec import limits
from snell.spec.changes.bumps import bumped
from snell.spec.changes.earlier import terms_then
from snell.spec.changes.flows import steps_since
from snell.spec.changes.refine import check_refinable
from snell.spec.dates.schedule import BaseSchedule
from snell.spec.market.assets import check_rate
from snell.spec.market.curves import as_curve
from snell.spec.market.forward_quotes import ForwardQuotes
from snell.spec.market.models import Model
from snell.spec.market.stripping import Piece
from snell.spec.requests.method import Method
from snell.spec.requests.previous import Previous
from snell.spec.requests.risk import OF_INDEX, BucketName, Greek, GreekName, Scenario, Solve, greeks_of
from snell.spec.schema import units
from snell.spec.schema.about import About
from snell.spec.schema.faults import faults_of
from snell.spec.schema.fields import FieldError, Flag, Spec, within
from snell.spec.trade.contracts import Contract
from snell.spec.trade.swing import Swing

_BESIDE = "Beside the price"


def check_moved_model(moved: Model, schedule: BaseSchedule) -> None:
    """Validate a model that was put together from others. Raises `ValidationError` or `FieldError`."""
    model = moved.revalidated()
    check_rate(model.rate, schedule, "")
    model.check(schedule, "")
    model.check_indices(schedule)


class Request(Spec):
    """A contract, a model and, optionally, how to price one under the other."""

    contract: Annotated[
        Contract, About(name="type", aliases=("contract", "contract_type"), prefix="", label="Type", group="Contract")
    ]
    """What is paid, and when."""
    model: Annotated[Model, About(aliases=("model_type",), prefix="", guess_kind=True, group="Market", rank=-3)]
    """Today's market, and how prices move."""
    method: Annotated[Method, About(prefix="")] = Field(default_factory=cache(Method))
    """The engine, its accuracy and its budget."""
    greeks: Annotated[list[GreekName], About(start="delta gamma vega rho theta", group=_BESIDE)] = Field(
        default_factory=list, max_length=16
    )
    """Sensitivities to add to the result. With an index, `delta` brings `index_delta` too."""
    label: (
        Annotated[
            str,
            Strict(),
            Field(max_length=limits.LABEL),
            About(aliases=("id", "trade", "trade_id", "name"), on_page=False),
        ]
        | None
    ) = None
    """Your own text, echoed back."""
    buckets: Annotated[list[BucketName], About(start="delta vega rho")] | None = Field(None, max_length=8)
    """Greeks to split by the pillars of the forward, volatility or rate curve.

    They add up to the whole Greek. An input that is one number has one bucket. Under `multi_factor`, a vega bucket
    moves every factor's volatility from one pillar to the next.
    """
    scenarios: Annotated[list[Scenario] | None, units.FRACTION, About(rank=1)] = Field(
        None, max_length=limits.SCENARIOS
    )
    """Other markets to price in, on the same shocks."""
    decision: Annotated[Flag | None, About(label="Exercise decision")] = None
    """Also say whether to exercise today, and at which spot to exercise at step 1."""
    distribution: Annotated[Flag | None, About(label="Distribution of the cash")] = None
    """Also give the mean, the standard deviation and quantiles of the discounted cash, unhedged."""
    solve: Annotated[Solve | None, About(label="Solve", group="Solving")] = None
    """Find the value of one input that gives a target price, such as an implied volatility, and price with it."""
    previous: Annotated[Previous | None, About(is_json_only=True)] = None
    """An earlier day. The result's `explain` then says how the price has changed since, and why."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        terms = self.contract
        check_rate(self.model.rate, terms.schedule, "model/rate")
        model = self.__dict__["model"] = self.model.anchored(terms.schedule, "model").with_indices_anchored(
            terms.schedule
        )
        model.check(terms.schedule, "model")
        model.check_indices(terms.schedule)
        self._check_index_use()
        self._check_risk()
        self.__dict__["method"] = self.method.completed_for(terms, model)
        if self.method.continuous and not terms.has_ended:
            check_refinable(terms, model)
        if self.solve:
            self.solve.check(self.to_json())
            self._check_solved_quote(self.solve.input)
        if self.previous:
            self._refuse(["solve"], "cannot be combined with `previous`")
            self._check_banks_then(self.previous, self.as_it_was.contract)
        return self

    @cached_property
    def as_it_was(self) -> "Request":
        """The plain pricing of the same trade on the day of `previous`."""
        assert self.previous
        with within("previous"):
            terms = terms_then(self.contract, self.previous)
        return self._plain(terms, self.previous.model, "previous", "On that day")

    def _plain(self, terms: Any, model: Model, path: str, occasion: str) -> "Request":
        """A request for the price alone. Its faults are pointed at the object at `path`, which gave the model."""
        data = {"contract": terms, "model": model, "method": self.method}
        try:
            return Request.model_validate(data)
        except ValidationError as error:
            [fault, *_] = faults_of(error, data | {"model": model.to_json()})
            if fault["pointer"].startswith("/model"):
                raise FieldError(path + fault["pointer"], fault["detail"]) from None
            detail = f"{occasion}, {fault['pointer']} is refused: {fault['detail']}"
            if fault["pointer"].startswith("/contract/past_"):
                detail += ". What only that day needs may go in `previous.past_fixings` or `previous.past_months`"
            raise FieldError(path, detail) from None

    def _check_banks_then(self, previous: Previous, then: Contract) -> None:
        if not (isinstance(then, Swing) and then.quantities) or then.has_ended:
            return
        last = max(steps_since(then, self.contract), default=0)
        for span in (each for each in then.deliveries.spans if each.depth == 1 and each.steps[-1] <= last):
            for bank in ("make_up", "carry_forward"):
                if getattr(then.quantities, bank) and getattr(previous, f"{bank}_balance") is None:
                    detail = f"The period {span} has ended since then, and the bank has acted; give its earlier balance"
                    raise FieldError(f"previous/{bank}_balance", detail)

    def _check_solved_quote(self, pointer: str) -> None:
        for name, asset in self.model.traded.items():
            start = f"/{self.model.path_of(name) if name else 'model'}/forward/"
            if pointer.startswith(start) and isinstance(forward := getattr(asset, "forward", None), ForwardQuotes):
                forward.check_solvable(pointer.removeprefix(start))

    def _check_index_use(self) -> None:
        terms, model = self.contract, self.model
        path, given = "model/index" if model.index else "model/indices", list(model.indices or ())
        if model.named_indices and not terms.has_average:
            raise FieldError(path, "An index is averaged, and this contract has no average; remove it")
        for name in terms.index_names:
            if name not in given:
                advice = f"use {' or '.join(given)}" if given else "give the model `indices` by name"
                raise FieldError(f"contract/formula/slopes/{name}", f"The model has no index of this name; {advice}")
        if (terms.index_names or len(given) > 1) and (
            unread := [name for name in given if name not in terms.index_names]
        ):
            detail = "The contract does not read this index; give it one of a formula's `slopes`, or remove it"
            raise FieldError(f"{path}/{unread[0]}", detail)

    def _check_risk(self) -> None:
        model = self.model
        for name in self.greeks:
            if name in OF_INDEX and not model.traded_indices:
                raise FieldError("greeks", f"`{name}` needs a second asset as `model.index`; remove it")
            if name == "factor_vega" and not hasattr(model, "factors"):
                raise FieldError("greeks", f"`{name}` needs the `multi_factor` model; use `vega`")
            if name == "dividend_rho" and not hasattr(model, "dividend_yield"):
                raise FieldError("greeks", f"`{name}` needs a model with a `dividend_yield`; remove it")
        for greek in self.bucketed:
            if len(getattr(self.curve_of(greek), "values", ())) > limits.BUCKETS:
                detail = f"`{greek.name}` has more than {limits.BUCKETS:,} pillars; use a coarser curve"
                raise FieldError("buckets", detail)
        if self.scenarios:
            checked = [self._checked(each, f"scenarios/{place}") for place, each in enumerate(self.scenarios)]
            self.__dict__["scenarios"] = checked

    def _checked(self, scenario: Scenario, path: str) -> Scenario:
        """The scenario, with any model of its own made ready for today's date."""
        if scenario.model:
            own = self._plain(self.contract, scenario.model, path, "Under this model")
            return scenario.model_copy(update={"model": own.model})
        self._check_moves(scenario, path)
        return scenario

    def _check_moves(self, scenario: Scenario, path: str) -> None:
        if scenario.index_spot and not self.model.traded_indices:
            raise FieldError(f"{path}/index_spot", "`index_spot` needs a second asset as `model.index`; remove it")
        for name in scenario.index_spot if isinstance(scenario.index_spot, dict) else ():
            if name not in self.model.traded_indices:
                detail = (
                    f"The model has no such index with a price of its own; use {' or '.join(self.model.traded_indices)}"
                )
                raise FieldError(f"{path}/index_spot/{name}", detail)
        for name, bump in scenario.moves(self.model).items():
            if bump.sizes:
                moved = bumped(self.model, bump)
                try:
                    check_moved_model(moved, self.contract.schedule)
                except (ValidationError, FieldError) as error:
                    fault = (
                        faults_of(error, moved.to_json())[0]
                        if isinstance(error, ValidationError)
                        else {"pointer": error.path, "detail": error}
                    )
                    detail = f"Use a smaller move. After it, /model{fault['pointer']} is refused: {fault['detail']}"
                    raise FieldError(f"{path}/{name}", detail) from None

    @property
    def wanted_greeks(self) -> list[Greek]:
        return greeks_of(self.greeks, self.model)

    @property
    def bucketed(self) -> list[Greek]:
        return greeks_of(self.buckets or (), self.model)

    def curve_of(self, greek: Greek) -> Any:
        """The input by whose pillars a Greek is split into buckets. It is a curve, or a number."""
        [knob] = greek.knobs
        asset = self.model.assets[knob.asset]
        if knob.field == "volatility":
            return asset.volatility_curve
        return as_curve(getattr(asset, asset.spot_field if knob.field == "spot" else knob.field))

    def deliveries_of(self, greek: Greek) -> tuple[Piece, ...]:
        """For a delta to a curve that was built from quotes, the days of each bucket. Otherwise it is empty."""
        [knob] = greek.knobs
        forward = getattr(self.model.assets[knob.asset], "forward", None)
        return forward.strip.pieces if knob.field == "spot" and isinstance(forward, ForwardQuotes) else ()
