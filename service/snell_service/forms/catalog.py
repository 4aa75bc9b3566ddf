"""Every field of a request in one flat list, found by walking the spec. Books and the page are built from it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Literal, NamedTuple, get_args

from snell.spec.requests.request import Request
from snell.spec.schema.about import About, Condition, declaration, tag_of
from snell.spec.schema.fields import Spec
from snell.spec.schema.shapes import CURVE_FIELDS, Shape, alternatives, is_curve, is_object, is_quoted_curve, shape_of
from snell.spec.schema.units import Unit
from snell.spec.trade.storage import InventoryLimit, Outage, Ratchets

# What a field does. A `value` is an ordinary field, and the others are choices about an object:
# - a `tag`, such as `type`, picks the object's kind;
# - a `layout` picks among kinds that have no tag and differ by their fields, as schedules do;
# - a `switch` says whether an optional object is there at all.
# Only values and tags are written in a request.
Role = Literal["value", "tag", "layout", "switch"]
_STORE_NOTATIONS = {Ratchets: "ratchets", InventoryLimit: "limits", Outage: "outages"}


class Use(NamedTuple):
    """One place where a field occurs, such as in a swing, or in the reverting index of a lognormal asset."""

    choices: Mapping[str, str]  # the choices that lead to this place, by pointer
    conditions: tuple[Condition, ...] = ()
    annotation: Any = None
    description: str = ""


@dataclass(frozen=True, eq=False)
class RequestField:
    pointer: str
    role: Role
    name: str  # unique among all fields
    headings: tuple[str, ...]  # every name that a book may use for it; two fields may share one
    label: str
    group: str
    unit: Unit | None
    about: About
    required: bool
    default: Any
    uses: tuple[Use, ...]
    kinds: Mapping[str, type[Spec]] = field(default_factory=dict)  # the options of a tag or a layout

    @property
    def shape(self) -> Shape:
        """The values that it accepts in any of its uses."""
        return Shape(frozenset(), tuple(self.kinds)) if self.kinds else shape_of(use.annotation for use in self.uses)

    @property
    def in_percent(self) -> bool:
        """Whether the page takes it in per cent, so that 30 is 0.3."""
        return self.unit is not None and self.unit.suffix == "%"

    @property
    def store_notation(self) -> str | None:
        """Which of a store's short forms it takes beside JSON, if any."""
        members = [each for use in self.uses for each in alternatives(use.annotation)]
        held = [*members, *(item for each in members for item in get_args(each))]
        return next((name for kind, name in _STORE_NOTATIONS.items() if kind in held), None)


def label_of(name: str) -> str:
    return name.replace("_", " ").capitalize() if name.islower() else name


@cache
def request_fields() -> list[RequestField]:
    by_pointer: defaultdict[str, list[RequestField]] = defaultdict(list)
    for found in _walk(Request, _Place("", "", "Beside the price", Use({}))):
        by_pointer[found.pointer].append(found)
    return _with_unique_names([_merged(same) for same in by_pointer.values()])


class _Place(NamedTuple):
    pointer: str
    prefix: str
    group: str
    use: Use


def _walk(model: type[Spec], place: _Place, skipped: frozenset[str] = frozenset()) -> Iterator[RequestField]:
    for key, info in model.model_fields.items():
        (description, unit, about), key = declaration(model, key), info.alias or key
        if key in skipped or about.is_synonym or about.is_json_only:
            continue
        own = tuple(filter(None, (about.applies, *model.applies_only.get(key, ()))))
        use = Use(place.use.choices, place.use.conditions + own, info.annotation, description)
        usual, aliases = place.prefix + key, tuple(place.prefix + alias for alias in about.aliases)
        found = RequestField(
            pointer=f"{place.pointer}/{key}",
            role="value",
            name=about.name or usual,
            headings=(about.name or usual, *aliases),
            label=about.label or label_of(key),
            group=about.group or place.group,
            unit=unit,
            about=about,
            required=info.is_required(),
            default=None if info.is_required() else info.get_default(call_default_factory=True),
            uses=(use,),
        )
        inside = _Place(found.pointer, f"{usual}_" if about.prefix is None else about.prefix, found.group, use)
        members = alternatives(info.annotation)
        if all(map(is_object, members)):
            yield from _walk_object(found, members, inside._replace(group=about.group or found.label), place.group)
            continue
        yield replace(found, headings=(*found.headings, usual))
        for curve in filter(is_curve, members):  # the pillars go in the field's own cell, and the rest beside it
            yield from _walk(curve, inside, CURVE_FIELDS)
        for curve in filter(is_quoted_curve, members):
            yield from _walk(curve, inside, frozenset({"quotes"}))


def _walk_object(
    found: RequestField, members: Sequence[type[Spec]], inside: _Place, outer_group: str
) -> Iterator[RequestField]:
    optional = not found.required and found.default is None
    # The choice of an optional object is shown outside that object's group, which it may hide.
    choice = replace(found, group=outer_group if optional else inside.group, default=None)
    if tag := next((key for key in members[0].model_fields if all(tag_of(each, key) for each in members)), None):
        kinds = {str(tag_of(each, tag)): each for each in members}
        default = getattr(found.default, tag, None)
        choice = replace(choice, pointer=f"{found.pointer}/{tag}", role="tag", kinds=kinds, default=default)
    elif len(members) > 1:
        kinds = {_distinguishing_field(each, members): each for each in members}
        choice = replace(choice, role="layout", kinds=kinds)
    elif optional:
        kinds, choice = {"on": members[0]}, replace(choice, role="switch")
    else:
        yield from _walk(members[0], inside)
        return
    yield choice
    for value, member in kinds.items():
        use = inside.use._replace(choices={**inside.use.choices, choice.pointer: value})
        yield from _walk(member, inside._replace(use=use), frozenset({tag} if tag else ()))


def _distinguishing_field(member: type[Spec], members: Sequence[type[Spec]]) -> str:
    others = {key for each in members if each is not member for key in each.model_fields}
    return next(key for key, info in member.model_fields.items() if info.is_required() and key not in others)


def _merged(same: Sequence[RequestField]) -> RequestField:
    """Merge the fields that share a pointer, since they share one column and one input. The first gives the name."""
    if len({each.unit for each in same} - {None}) > 1:
        raise TypeError(f"{same[0].pointer} is declared with different units; give the fields different names")
    return replace(
        same[0],
        headings=tuple(dict.fromkeys(heading for each in same for heading in each.headings)),
        uses=tuple(use for each in same for use in each.uses),
        kinds={value: kind for each in same for value, kind in each.kinds.items()},
    )


def _with_unique_names(fields: list[RequestField]) -> list[RequestField]:
    """A name given in `About` is kept. Another field of that name gets its object's name as a prefix."""
    given = {each.about.name for each in fields}
    named: dict[str, RequestField] = {}
    for each in fields:
        name = each.name
        if name in given and not each.about.name:
            name = "_".join(each.pointer.split("/")[-2:]).lstrip("_")
        if name in named:
            raise TypeError(f"{named[name].pointer} and {each.pointer} are both `{name}`; give one an About(name=...)")
        named[name] = replace(each, name=name, headings=tuple(dict.fromkeys((name, *each.headings))))
    return list(named.values())
