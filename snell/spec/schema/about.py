"""What a field declares beside its type. The OpenAPI schema, a book's columns and the page's form follow from it.

    lag: Annotated[int, *whole(0, 99), units.FIXINGS, About(aliases=("delay",))] = 0
    '''The docstring is the description.'''

A subclass that narrows a field's type keeps whatever of these it does not give again.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeVar, get_args, get_origin

from pydantic import BaseModel

from snell.spec.schema.units import Unit

Mark = TypeVar("Mark")


class Condition(NamedTuple):
    """On another field. It only hides a field on the page: refusing it is the validators' job."""

    pointer: str
    test: Literal["is", "is_not", "applies"]
    values: tuple[str, ...] = ()


def when(pointer: str, *values: str) -> Condition:
    return Condition(pointer, "is", values)


def unless(pointer: str, *values: str) -> Condition:
    return Condition(pointer, "is_not", values)


def alongside(pointer: str) -> Condition:
    """Wherever that field applies."""
    return Condition(pointer, "applies")


@dataclass(frozen=True, eq=False)
class About:
    """Every part is optional. On an object with several kinds, it is about the choice among them."""

    # In a book
    name: str | None = None  # of the column; by default the field's own, after its object's prefix
    aliases: tuple[str, ...] = ()  # other headings, which take the prefix too
    spellings: Mapping[str, str] = field(default_factory=dict)  # other ways to write its values
    prefix: str | None = None  # of an object's columns; by default its name and an underscore
    guess_kind: bool = False  # a row that names no kind gets the one that has its fields
    carried_elsewhere: bool = False  # on a row that has no such field, the column is carried through as text
    is_amount: bool = False  # of money, so its size says nothing of how the row's prices are written
    is_synonym: bool = False  # of another field, so it needs no column and no place on the page
    # On the page
    on_page: bool = True
    label: str | None = None  # by default from the name; the unit is added
    choices: Mapping[str, str] = field(default_factory=dict)  # labels, where a value's own name will not do
    offers: Callable[[], Sequence[str]] | None = None  # the values of a text field that are not known until run time
    start: str | None = None  # as typed on the page
    blank: str | None = None  # what leaving it empty means; by default its default
    applies: Condition | None = None
    group: str | None = None  # an object's fields stand under its label, unless this gives another heading
    rank: int = 0  # lower comes earlier in its group; ties keep the order of declaration
    wide: bool = False
    element_id: str | None = None  # by default its name


class Declaration(NamedTuple):
    description: str
    unit: Unit | None
    about: About


def declaration(model: type[BaseModel], name: str) -> Declaration:
    """From the nearest class that gives each part."""
    bases = [base for base in model.__mro__ if issubclass(base, BaseModel) and base is not BaseModel]
    fields = [base.model_fields[name] for base in bases if name in base.model_fields]
    annotations = [part for each in fields for part in (*reversed(each.metadata), each.annotation)]
    description = next((each.description for each in fields if each.description), "")
    if not description and (tag := tag_of(model, name)):
        description = f"Always `{tag}`, which tells this kind from the others."
    return Declaration(description, next(_marks(annotations, Unit), None), next(_marks(annotations, About), About()))


def _marks(annotations: Sequence[Any], kind: type[Mark]) -> Iterator[Mark]:
    """Outermost first."""
    for annotation in annotations:
        if isinstance(annotation, kind):
            yield annotation
        yield from _marks(get_args(annotation)[::-1], kind)


def tag_of(model: type[BaseModel], name: str) -> str | None:
    """The one value of a field such as `type`."""
    annotation = model.model_fields[name].annotation if name in model.model_fields else None
    values = get_args(annotation) if get_origin(annotation) is Literal else ()
    return values[0] if len(values) == 1 else None


def describe_properties(schema: dict[str, Any], model: type[BaseModel]) -> None:
    """The unit goes in the description too, since that is all that most tools show."""
    for name, info in model.model_fields.items():
        entry, (description, unit, _) = schema["properties"][info.alias or name], declaration(model, name)
        if description:
            entry["description"] = f"{description} Unit: {unit.name}." if unit else description
        if unit:
            entry["x-unit"] = unit.name
