"""Adds up scenarios. They are matched by what they move, never by their place in a row's list or by their label."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from snell.spec import limits
from snell.spec.answers.net.figures import ScenarioTotal
from snell.spec.answers.net.positions import Group
from snell.spec.answers.result import Moves, Notice, ScenarioResult
from snell.spec.market.assets import INDEX


class _Key(NamedTuple):
    """What a scenario is. `_Key()` is today's market."""

    spot: float = 0.0
    index_spot: float | frozenset[tuple[str, float]] = 0.0  # one move for every index, or one for each by name
    volatility: float = 0.0
    rate: float = 0.0
    model: str | None = None
    label: str | None = None  # only for an earlier release's result, which does not say its moves

    @classmethod
    def of(cls, scenario: ScenarioResult) -> "_Key | None":
        if not (moves := scenario.moves):
            return cls(label=scenario.label) if scenario.label else None
        index = frozenset(moves.index_spot.items()) if isinstance(moves.index_spot, dict) else moves.index_spot
        return cls(moves.spot or 0.0, index or 0.0, moves.volatility or 0.0, moves.rate or 0.0, moves.model)

    def felt_by(self, indices: frozenset[str] | None) -> "_Key":
        """The part of it that bears on a row that reads these indices. None stands for a row that has expired.

        So a fall of gas and of oil is, to a row that reads no oil, the same scenario as a fall of gas alone.
        """
        if indices is None:
            return _Key(rate=self.rate, model=self.model, label=self.label)
        if not self.index_spot:
            return self
        if not isinstance(self.index_spot, frozenset):
            moves = frozenset((name, self.index_spot) for name in indices)
        elif INDEX in indices:  # an index with no name may be any of those that are moved
            moves = self.index_spot
        else:
            moves = frozenset(each for each in self.index_spot if each[0] in indices)
        return self._replace(index_spot=moves or 0.0)


class _Alike:
    """Rows that read the same indices, with each one's change and error in each scenario."""

    def __init__(self) -> None:
        self.rows: list[int] = []
        self.changes: dict[_Key, dict[int, tuple[float, float]]] = {}


def net_scenarios(group: Group) -> tuple[list[ScenarioTotal], list[Notice]]:
    if not any(each.result.known_scenarios for each in group.open):
        return [], []
    first: dict[_Key, ScenarioResult] = {}
    counts, kinds = Counter[_Key](), dict[frozenset[str] | None, _Alike]()
    for position in group.open:
        indices = None if position.has_expired else frozenset(position.indices)
        alike = kinds.get(indices) or kinds.setdefault(indices, _Alike())
        alike.rows.append(position.row)
        for scenario in position.result.known_scenarios:
            if (key := _Key.of(scenario)) is None:
                continue
            if key not in first or (scenario.label and not first[key].label):
                first[key] = scenario
            counts[key] += 1
            change = position.quantity * scenario.change, abs(position.quantity) * scenario.std_error
            alike.changes.setdefault(key.felt_by(indices), {})[position.row] = change

    # If every row had scenarios of its own, the lists of rows left out would grow as the square of the book.
    kept = {key for key, _ in counts.most_common(limits.SCENARIOS)}
    listed = {key: scenario for key, scenario in first.items() if key in kept}
    names, warnings = _names(listed.values())
    if len(listed) < len(first):
        message = f"The rows have {len(first):,} different scenarios. Only the {len(listed)} most common are added up."
        warnings.append(Notice(code="scenarios_cut", message=message))

    totals = []
    for name, (key, scenario) in zip(names, listed.items(), strict=True):
        changes, left_out = list[tuple[float, float]](), list(group.unvalued)
        for indices, alike in kinds.items():
            if (felt := key.felt_by(indices)) != _Key():
                by_row = alike.changes.get(felt, {})
                changes += by_row.values()
                left_out += [row for row in alike.rows if row not in by_row]
        total, error = (math.fsum(each[part] for each in changes) for part in (0, 1))
        totals.append(
            ScenarioTotal(name=name, moves=scenario.moves, change=total, std_error=error, left_out=sorted(left_out))
        )
    return totals, warnings


def _names(scenarios: Iterable[ScenarioResult]) -> tuple[list[str], list[Notice]]:
    """A name for each. Where rows give one label to different scenarios, the moves follow it."""
    pairs = [(each.label, in_words(each.moves)) for each in scenarios]
    shared = [label for label, count in Counter(label or words for label, words in pairs).items() if count > 1]
    names = [f"{label} ({words})" if label in shared else label or words for label, words in pairs]
    if not shared:
        return names, []
    message = f'Rows give the label "{shared[0]}" to different scenarios. Each is added up apart.'
    return names, [Notice(code="scenarios_differ", message=message)]


def in_words(moves: Moves | None) -> str:
    if not moves:
        return "moves not recorded"
    if moves.model:
        return f"model {moves.model}"
    indices = moves.index_spot if isinstance(moves.index_spot, dict) else {"indices": moves.index_spot}
    shares = [f"{name} {100 * size:+.12g} %" for name, size in [("spot", moves.spot), *indices.items()] if size]
    added = {"volatility": moves.volatility, "rate": moves.rate}
    points = [f"{name} {100 * size:+.12g} points" for name, size in added.items() if size]
    return ", ".join(shares + points) or "no move"
