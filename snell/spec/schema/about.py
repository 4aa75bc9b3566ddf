"""What a field declares beside its type. The OpenAPI schema, a book's columns and the page's form follow from it.

    lag: Annotated[int, *whole(0, 99), units.FIXINGS, About(aliases=("delay",))] = 0
    '''The docstring is the description.'''

A subclass that redeclares a field inherits its description, unit and `About`, unless it gives its own.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeVar, get_args, get_origin

from pydantic import BaseModel

from snell.spec.schema.docstrings import docstring_of
from snell.spec.schema.units import Unit

Mark = TypeVar("Mark")


class Condition(NamedTuple):
    """A test of another field's value, which decides whether the page shows this field.

    It only hides the field. Refusing a field that does not apply is the validators' job.
    """

    pointer: str
    test: Literal["is", "is_not", "applies"]
    values: tuple[str, ...] = ()


def when(pointer: str, *values: str) -> Condition:
    return Condition(pointer, "is", values)


def unless(pointer: str, *values: str) -> Condition:
    return Condition(pointer, "is_not", values)


def alongside(pointer: str) -> Condition:
    """Show this field wherever the field at `pointer` is shown."""
    return Condition(pointer, "applies")


@dataclass(frozen=True, eq=False)
class About:
    """How a field appears in a book and on the page. Every part is optional.

    On a field that holds one of several kinds of object, such as `model`, it describes the choice of the kind.
    """

    # In a book
    name: str | None = None  # the column's name; by default the object's prefix and the field's name
    aliases: tuple[str, ...] = ()  # other headings, which take the prefix too
    spellings: Mapping[str, str] = field(default_factory=dict)  # other ways to write its values
    prefix: str | None = None  # goes before each of an object's columns; by default its name and an underscore
    guess_kind: bool = False  # a row that names no kind gets the one that has its fields
    carried_elsewhere: bool = False  # on a row that has no such field, the column is carried through as text
    has_switch: bool = False  # an optional object that may be empty, so it needs a column that says yes or no
    is_amount: bool = False  # a sum of money, such as a notional, so it is not expected to be near the row's prices
    is_synonym: bool = False  # another name for another field, so it needs no column and no place on the page
    is_json_only: bool = False  # it holds a whole market, which a book and the page give in their own ways
    # On the page
    on_page: bool = True
    label: str | None = None  # by default from the name; the unit is added
    choices: Mapping[str, str] = field(default_factory=dict)  # labels for values whose own names read badly
    offers: Callable[[], Sequence[str]] | None = None  # the values of a text field that are not known until run time
    start: str | None = None  # the value that the form starts with, as a user would type it
    blank: str | None = None  # the text that says what an empty input means; by default the field's default
    applies: Condition | None = None  # when the page shows it; by default always
    group: str | None = None  # an object's fields stand under its label, unless this gives another heading
    rank: int = 0  # lower comes earlier in its group; ties keep the order of declaration
    wide: bool = False  # whether its input is a wide one, as a long list needs
    element_id: str | None = None  # its HTML id; by default its name


class Declaration(NamedTuple):
    description: str
    unit: Unit | None
    about: About


def declaration(model: type[BaseModel], name: str) -> Declaration:
    """A field's description, unit and `About`, each from the nearest class in the MRO that gives one."""
    bases = [base for base in model.__mro__ if issubclass(base, BaseModel) and base is not BaseModel]
    fields = [base.model_fields[name] for base in bases if name in base.model_fields]
    annotations = [part for each in fields for part in (*reversed(each.metadata), each.annotation)]
    description = next(filter(None, (docstring_of(base, name) for base in bases)), "")
    if not description and (tag := tag_of(model, name)):
        description = f"Always `{tag}`, which tells this kind from the others."
    return Declaration(description, next(_marks(annotations, Unit), None), next(_marks(annotations, About), About()))


def _marks(annotations: Sequence[Any], kind: type[Mark]) -> Iterator[Mark]:
    """Yield each instance of `kind` that is nested in the annotations, outermost first."""
    for annotation in annotations:
        if isinstance(annotation, kind):
            yield annotation
        yield from _marks(get_args(annotation)[::-1], kind)


def tag_of(model: type[BaseModel], name: str) -> str | None:
    """The value of a field that allows only one, such as "vanilla" for a vanilla's `type`. Otherwise None."""
    annotation = model.model_fields[name].annotation if name in model.model_fields else None
    values = get_args(annotation) if get_origin(annotation) is Literal else ()
    return values[0] if len(values) == 1 else None


def describe_properties(schema: dict[str, Any], model: type[BaseModel]) -> None:
    """Add each field's description and unit to a model's JSON schema.

    The unit goes in the description too, since that is all that most tools show.
    """
    for name, info in model.model_fields.items():
        entry, (description, unit, _) = schema["properties"][info.alias or name], declaration(model, name)
        if description:
            entry["description"] = f"{description} Unit: {unit.name}." if unit else description
        if unit:
            entry["x-unit"] = unit.name
