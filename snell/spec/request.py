"""A whole pricing request, and the rules that join its parts."""

from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, Literal, Self

from pydantic import Field, Strict, ValidationError, model_validator

from snell.errors import InvalidRequestError
from snell.spec import limits
from snell.spec.about import About
from snell.spec.contracts import Contract
from snell.spec.faults import faults_of
from snell.spec.fields import FieldError, Spec
from snell.spec.footprint import check_size
from snell.spec.method import Method
from snell.spec.models import Model, check_rate
from snell.spec.refine import check_refinable

GreekName = Literal["delta", "gamma", "vega", "rho", "theta", "index_delta"]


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
    greeks: Annotated[list[GreekName], About(start="delta gamma vega rho theta", group="Method", rank=2)] = Field(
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

    @model_validator(mode="after")
    def _check(self) -> Self:
        terms, model = self.contract, self.model
        check_rate(model.rate, terms.schedule, "model/rate")
        model.check(terms.schedule, "model")
        if model.index is not None:
            if not terms.has_average:
                raise FieldError("model/index", "An index is averaged, and this contract has no average; remove it")
            model.index.check(terms.schedule, "model/index")
        elif "index_delta" in self.greeks:
            raise FieldError("greeks", "`index_delta` needs `model.index`; remove it")
        self.__dict__["method"] = self.method.completed_for(terms, model)
        check_size(terms, model, self.method)
        if self.method.continuous:
            check_refinable(terms, model, self.method)
        return self


def parse_request(data: Request | Mapping[str, Any] | Any) -> Request:
    """Validate plain data, or raise `InvalidRequestError` with a pointer to each field at fault."""
    try:
        return Request.model_validate(data)
    except ValidationError as error:
        raise InvalidRequestError(faults_of(error, data)) from None
