"""Hindsight on the lattice of a swing with periods. `lattice.py` says why it is an upper bound."""

import numpy as np

from snell.arrays import Doubles
from snell.grids.blends import mix
from snell.grids.swings.lattice import Handover, Lattice, Slide
from snell.levels.programme import Blend
from snell.levels.rules import PAYOFF
from snell.models.timeline import Timeline
from snell.runtime.kernels import kernel


class OnLattice:
    def __init__(self, lattice: Lattice, timeline: Timeline, paths: int) -> None:
        self._lattice, self._timeline = lattice, timeline
        self._carried = np.zeros((1, paths))  # the best on the way to each carried state, when the block began
        self._on_lines = np.zeros((1, 1, paths))  # and within the block, [lines, positions, paths]

    def step(self, step: int, rewards: Doubles, increments: Doubles, unit_price: Doubles | None) -> None:
        lattice, date, paths = self._lattice, int(self._timeline.date_of[step]), rewards.shape[1]
        slide, is_date, before = lattice.slides[date], self._timeline.step_of[date] == step, self._on_lines
        if not is_date:
            slide = Slide(slide.before, slide.before, before.shape[1], 0, 0.0, 0.0, slide.unit)
        self._on_lines = np.empty((len(before), slide.positions, paths))
        prices = np.array([rewards[PAYOFF], np.zeros(paths) if unit_price is None else unit_price])
        _slide(slide, prices, lattice.on_lines(date), increments, before, self._on_lines)
        if is_date and (handover := lattice.handovers.get(date)):
            self._carried = _hand_over(handover, lattice.between_lines[date], rewards, self._carried, self._on_lines)
            self._on_lines = np.zeros((lattice.lines_after(date), 1, paths))

    def best(self) -> Doubles:
        return np.asarray(self._carried.max(axis=0))


@kernel
def _slide(slide: Slide, prices: Doubles, blend: Blend, increments: Doubles, before: Doubles, after: Doubles) -> None:
    """after[q] = max over p from q − units to q of (before[p] − ΔM[p] + (q − p) × unit × payoff), on each line.

    Where the daily limit is not a whole number of units, hindsight may buy the next unit, and is paid `part` of its
    price in any case. `prices` has the payoff and that price, [2, paths].
    """
    (_, arriving, paths), payoff, price = before.shape, prices[0], prices[1]
    rows = max(arriving, slide.after + slide.positions - slide.before)
    start, best = np.empty((rows, paths)), np.empty((rows, paths))
    for line in range(len(before)):
        # Less the payoff of the position itself, the maximum is over a sliding window.
        for row in range(rows):
            own, window, volume = start[row], best[row], row * slide.unit
            if row < arriving:
                mix(blend, line * arriving + row, increments, own)
            for path in range(paths):
                own[path] = before[line, row, path] - own[path] - volume * payoff[path] if row < arriving else -np.inf
                window[path] = own[path]
        width = 1
        while width <= slide.units:  # each pass nearly doubles the window
            back = min(width, slide.units + 1 - width)
            for row in range(rows - 1, back - 1, -1):
                window, lower = best[row], best[row - back]
                for path in range(paths):
                    window[path] = max(window[path], lower[path])
            width += back
        for position in range(slide.positions):
            row = slide.after - slide.before + position
            window, out, volume = best[row], after[line, position], slide.firm + row * slide.unit
            if slide.part and row > slide.units:
                lowest = start[row - slide.units - 1]
                for path in range(paths):
                    window[path] = max(window[path], lowest[path] - price[path])
            for path in range(paths):
                out[path] = window[path] + volume * payoff[path] + slide.part * price[path]


@kernel
def _hand_over(handover: Handover, between: Blend, rewards: Doubles, carried: Doubles, on_lines: Doubles) -> Doubles:
    """after[to] = max over the moves of (carried[origin] + Σ weight × on_lines[line, position] + cash)."""
    paths, (lines, weights) = carried.shape[1], between
    after, base, total = np.full((handover.next_states, paths), -np.inf), np.empty(paths), np.empty(paths)
    origin = position = -1
    for move in range(len(handover.to)):
        if handover.origin[move] != origin or handover.position[move] != position:
            origin, position = handover.origin[move], handover.position[move]
            for path in range(paths):
                base[path] = carried[origin, path]
            for place in range(weights.shape[1]):
                weight, within = weights[origin, place], on_lines[lines[origin, place], position]
                for path in range(paths if weight else 0):
                    base[path] += weight * within[path]
        value, best = base, after[handover.to[move]]
        for flow in range(handover.cash.shape[1]):
            amount = handover.cash[move, flow]
            if amount:
                paid = rewards[flow]
                for path in range(paths):
                    total[path] = value[path] + amount * paid[path]
                value = total
        for path in range(paths):
            best[path] = max(best[path], value[path])
    return after
