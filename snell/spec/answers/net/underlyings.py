"""The net risk of the rows that name one underlying, or none."""

from collections.abc import Iterator

from snell.spec.answers.net.figures import NetRisk
from snell.spec.answers.net.greeks import IN_MONEY, NetGreeks, greeks_of_underlying, keys_in, money_greeks
from snell.spec.answers.net.hedges import hedges_by_month
from snell.spec.answers.net.positions import Group, Position, trades
from snell.spec.answers.net.scenarios import net_scenarios
from snell.spec.answers.result import Notice


def net_risk(underlying: str | None, group: Group, as_index: list[Position]) -> NetRisk:
    """`as_index` has the rows that read an index of the same name."""
    is_one = underlying is not None or len(group.live) + len(group.unvalued) <= 1
    net = greeks_of_underlying(group) if is_one else NetGreeks(money_greeks(group), list(_not_known_as_one(group)))
    scenarios, about_scenarios = net_scenarios(group)
    return NetRisk(
        underlying=underlying,
        positions=len(group.positions),
        **group.worth(),
        left_out=group.unvalued,
        price=net.price,
        greeks=net.greeks,
        hedges=hedges_by_month(group, group.live, "delta") if is_one else None,
        scenarios=scenarios,
        warnings=[*net.warnings, *about_scenarios, *(_caveats(group, as_index) if is_one else ())],
    )


def _with_buckets(group: Group) -> list[Position]:
    return [each for each in group.live if "delta" in (each.result.buckets or ())]


def _not_known_as_one(group: Group) -> Iterator[Notice]:
    if set(keys_in(group.live)) - {*IN_MONEY} or _with_buckets(group):
        message = (
            f"No underlying is named for {trades(group.live)}, so their deltas, gammas, vegas and hedges are in no net "
            "figure. Name each row's in a column headed `Underlying`."
        )
        yield Notice(code="underlying_unnamed", message=message)


def _caveats(group: Group, as_index: list[Position]) -> Iterator[Notice]:
    on_forwards = (each for each in _with_buckets(group) if each.underlying and each.underlying.quoted == "forward")
    if undated := [each for each in on_forwards if (each.result.buckets or {})["delta"][0].months is None]:
        message = (
            f"The hedges of {trades(undated)} belong to no calendar month. "
            "Give a valuation date, and a forward curve in place of one number."
        )
        yield Notice(code="hedges_undated", message=message)
    if as_index and (keys_in(group.live) or _with_buckets(group)):
        message = (
            f"This is also the index of {trades(as_index)}. That risk is not in these figures; "
            "it is with the currency's named indices."
        )
        yield Notice(code="also_an_index", message=message)
