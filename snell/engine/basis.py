"""The interface of a regression basis, and the two kernels that every basis runs through."""

import math
from typing import Any, NamedTuple

import numpy as np

from snell.arrays import Doubles, Integers, Singles
from snell.engine.state import Variables
from snell.models.paths import Paths
from snell.runtime.kernels import Polymorphic, inner, kernel, leaf, scalar

TILE = 128  # points expanded at a time, so that all their features stay in the first-level cache
NO_SAMPLE = np.empty((0, 0), np.float32)  # for a basis whose frames need none
_LARGEST = 1e9  # variables are cut off here, so that their cubes fit in single precision

_Four = tuple[np.float32, np.float32, np.float32, np.float32]


class Points(NamedTuple):
    """One block of paths at one step, at each value tried for the shock. The last point is the realised one."""

    variables: Variables
    drivers: Doubles  # [rows, points, paths]
    per_numeraire: Doubles  # [points, paths], 1 / numeraire
    intrinsic: Singles  # [points, paths]: the payoff, per unit of numeraire


class Layout(NamedTuple):
    """A basis works in a table of [rows, TILE]. The variables come first, and the functions from `first` on."""

    rows: int
    first: int
    size: int
    cells: int


class Moments(NamedTuple):
    """The normal equations of each cell."""

    gram: Doubles  # [cells, size, size]
    cross: Doubles  # [cells, size, targets]
    counts: Doubles  # [cells]
    squares: Doubles  # [1]: the sum of the targets' squares


Frame = Any  # a basis fixed for one step: a named tuple with a `layout`, whose class is registered by `expands`


class Basis:
    layout: Layout  # at its largest
    sample_paths = 0  # how many paths `frame` wants to see
    swings_wildly = False  # whether its functions take extreme values where there were no training paths

    def frame(self, step: int, sample: Singles) -> Frame:
        """Fix scales and cells, given the variables of some training paths, [variables, paths]."""
        raise NotImplementedError

    def coefficient_size(self, step: int) -> Doubles | float:
        """The expected size of each coefficient, which sets the ridge. Infinite means plain least squares."""
        return math.inf

    def moments(self, design: Singles, cells: Integers, targets: Doubles, paths: Paths, start: int) -> Moments:
        """One block's normal equations. `design` is [size, paths], for the training paths from number `start` on."""
        size, rows = len(design), _weighted(design, targets, paths.weights)
        functions, targets = rows[:size], rows[size:]
        gram, cross = functions @ functions.T, functions @ targets.T
        return Moments(gram[None], cross[None], np.array([float(paths.count)]), np.array([np.vdot(targets, targets)]))


@kernel
def _weighted(design: Singles, targets: Doubles, weights: Doubles) -> Doubles:
    out, roots = np.empty((len(design) + len(targets), len(weights))), np.sqrt(weights)
    for row in range(len(design)):
        for path in range(len(roots)):
            out[row, path] = design[row, path] * roots[path]
    for row in range(len(targets)):
        weighted = out[len(design) + row]
        for path in range(len(roots)):
            weighted[path] = targets[row, path] * roots[path]
    return out


def _expand(frame: Frame, table: Singles, intrinsic: Singles, cells: Integers) -> None:
    """Fill a tile's functions and cells. Each basis gives its own, with `@expands`."""


expands = Polymorphic(_expand).register


def realised_variables(points: Points) -> Singles:
    out = np.empty(points.variables.known.shape, np.float32)
    _realised_variables(points, out)
    return out


def design(frame: Frame, points: Points) -> tuple[Singles, Integers]:
    """The functions at the realised point, [size, paths], and each path's cell."""
    count = points.intrinsic.shape[1]
    functions, cells = np.empty((frame.layout.size, count), np.float32), np.empty(count, np.int64)
    _design(frame, points, functions, cells)
    return functions, cells


def predict(frame: Frame, coefficients: Singles, points: Points, chosen: slice = slice(None)) -> Singles:
    """The fitted values at the `chosen` points, [targets, points, paths]. `coefficients` is [cells, targets, size]."""
    count, paths = points.intrinsic.shape
    first, stop, _ = chosen.indices(count)
    out = np.empty((coefficients.shape[1], stop - first, paths), np.float32)
    _predict(frame, coefficients, points, first, out)
    return out


@leaf
def _load(points: Points, point: int, start: int, stop: int, total: Doubles, table: Singles) -> None:
    """table[k] = variable k on paths `start` to `stop`. Sums are in double precision, since their terms cancel."""
    known, loads, relative, floor = points.variables
    lowest = np.float32(max(floor, -_LARGEST))
    per_numeraire = points.per_numeraire[point, start:stop]
    for variable in range(len(loads)):
        summed, row = known[variable, start:stop], table[variable]
        last, weight = 0, 0.0
        for driver in range(loads.shape[1]):
            if loads[variable, driver] != 0:
                if weight != 0:
                    values = points.drivers[last, point, start:stop]
                    for path in range(len(values)):
                        total[path] = summed[path] + weight * values[path]
                    summed = total
                last, weight = driver, loads[variable, driver]
        values = points.drivers[last, point, start:stop]
        for path in range(len(values)):
            value = (summed[path] + weight * values[path]) * (per_numeraire[path] if variable < relative else 1.0)
            row[path] = min(max(np.float32(value), lowest), np.float32(_LARGEST))


@kernel
def _realised_variables(points: Points, out: Singles) -> None:
    _load(points, len(points.intrinsic) - 1, 0, out.shape[1], np.empty(out.shape[1]), out)


@inner
def _workspace(rows: int) -> tuple[Singles, Doubles, Integers]:
    """A tile's arrays. The table starts on a cache line: straddling two would halve the speed of wide loads."""
    memory = np.zeros(rows * TILE + 16, np.float32)
    skip = (-np.int64(memory.ctypes.data) % 64) // 4
    return memory[skip : skip + rows * TILE].reshape(rows, TILE), np.empty(TILE), np.zeros(TILE, np.int64)


@kernel
def _design(frame: Frame, points: Points, out: Singles, out_cells: Integers) -> None:
    layout, realised = frame.layout, len(points.intrinsic) - 1
    table, total, cells = _workspace(layout.rows)
    for start in range(0, out.shape[1], TILE):
        stop = min(start + TILE, out.shape[1])
        _load(points, realised, start, stop, total, table)
        _expand(frame, table, points.intrinsic[realised, start:stop], cells)
        for function in range(layout.size):
            _copy(table[layout.first + function], out[function, start:stop])
        _copy(cells, out_cells[start:stop])


@kernel
def _predict(frame: Frame, coefficients: Singles, points: Points, first: int, out: Singles) -> None:
    layout, (targets, _, count) = frame.layout, out.shape
    few_cells = layout.cells <= 4  # then it is quicker to evaluate every cell's fit and pick
    stacked = coefficients.reshape(-1, layout.size)
    fits = len(stacked) if few_cells else targets
    table, total, cells = _workspace(layout.rows + fits)
    functions, fitted = table[layout.first : layout.first + layout.size], table[layout.rows :]
    flat_functions, flat_fitted = functions.reshape(-1), fitted.reshape(-1)
    for start in range(0, count, TILE):
        stop = min(start + TILE, count)
        for point in range(out.shape[1]):
            _load(points, first + point, start, stop, total, table)
            _expand(frame, table, points.intrinsic[first + point, start:stop], cells)
            if few_cells:
                _combine(stacked, flat_functions, flat_fitted)
            else:
                _combine_by_cell(coefficients, cells, functions, fitted)
            for cell in range(1, layout.cells if few_cells else 1):
                _pick(cell, cells, fitted[cell * targets : (cell + 1) * targets], fitted)
            for target in range(targets):
                _copy(fitted[target], out[target, point, start:stop])


@leaf
def _copy(source: Any, out: Any) -> None:
    for path in range(len(out)):
        out[path] = source[path]


@leaf
def _combine(coefficients: Singles, functions: Singles, out: Singles) -> None:
    """out = coefficients @ functions, where the last two are tiles' rows laid end to end.

    BLAS would spend longer copying the functions than a dozen targets take. Here they are read four at a time, and
    added to four targets at a time, so that the multiplications and not the memory set the pace.
    """
    targets, size = coefficients.shape
    in_fours = targets - targets % 4
    for place in range(targets * TILE):
        out[place] = 0
    for first in range(0, size - 3, 4):
        four = functions[first * TILE :]
        for target in range(0, in_fours, 4):
            a, b = _four_from(coefficients, target, first), _four_from(coefficients, target + 1, first)
            c, d = _four_from(coefficients, target + 2, first), _four_from(coefficients, target + 3, first)
            rows = out[target * TILE :]
            for path in range(TILE):
                values = four[path], four[TILE + path], four[2 * TILE + path], four[3 * TILE + path]
                rows[path] = _plus_products(rows[path], a, values)
                rows[TILE + path] = _plus_products(rows[TILE + path], b, values)
                rows[2 * TILE + path] = _plus_products(rows[2 * TILE + path], c, values)
                rows[3 * TILE + path] = _plus_products(rows[3 * TILE + path], d, values)
        for target in range(in_fours, targets):
            a, row = _four_from(coefficients, target, first), out[target * TILE :]
            for path in range(TILE):
                values = four[path], four[TILE + path], four[2 * TILE + path], four[3 * TILE + path]
                row[path] = _plus_products(row[path], a, values)
    for function in range(size - size % 4, size):
        for target in range(targets):
            weight, one, row = coefficients[target, function], functions[function * TILE :], out[target * TILE :]
            for path in range(TILE):
                row[path] += weight * one[path]


@scalar
def _four_from(table: Singles, row: int, first: int) -> _Four:
    return table[row, first], table[row, first + 1], table[row, first + 2], table[row, first + 3]


@scalar
def _plus_products(total: np.float32, a: _Four, b: _Four) -> np.float32:
    return total + a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


@leaf
def _combine_by_cell(coefficients: Singles, cells: Integers, functions: Singles, out: Singles) -> None:
    for target in range(len(out)):
        for path in range(TILE):
            weights, value = coefficients[cells[path], target], np.float32(0)
            for function in range(len(weights)):
                value += weights[function] * functions[function, path]
            out[target, path] = value


@leaf
def _pick(cell: int, cells: Integers, fitted: Singles, out: Singles) -> None:
    for target in range(len(fitted)):
        theirs, row = fitted[target], out[target]
        for path in range(TILE):
            row[path] = theirs[path] if cells[path] == cell else row[path]
