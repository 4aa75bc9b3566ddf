"""The adaptive local basis of Bouchard and Warin: a linear fit in each of many equally populated cells."""

import math
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Integers, Singles
from snell.engine.basis import TILE, Basis, Layout, Moments, expands
from snell.methods.published.bases.scaling import Scaling, standardise
from snell.models.paths import Paths
from snell.runtime.kernels import kernel
from snell.spec.requests import bases as spec

# The cells' edges are quantiles of a sample, which must be large enough to make the cells about equally populated.
_MIN_SAMPLE, _SAMPLE_PER_CELL = 16_384, 256
_NO_CLAMP = 1e6  # standard deviations: linear functions do not explode, so in effect the variables are not clamped


class Partition(NamedTuple):
    """The first variable is cut at its quantiles, each slice is cut along the second, and so on."""

    layout: Layout
    scaling: Scaling
    splits: Integers  # [variables]: into how many parts each variable is cut
    edges: Singles  # for each variable in turn, for each slice so far, its splits − 1 inner edges


class LocalLinear(Basis):
    def __init__(self, basis: spec.LocalLinear, variables: int) -> None:
        self._splits = basis.splits(variables)
        cells = math.prod(self._splits)
        self.layout = Layout(rows=variables + 1, first=0, size=variables + 1, cells=cells)
        self.sample_paths = max(_MIN_SAMPLE, _SAMPLE_PER_CELL * cells)

    def frame(self, step: int, sample: Singles) -> Partition:
        edges: list[Singles] = [np.empty(0, np.float32)]
        slices = [np.arange(sample.shape[1])]
        for values, splits in zip(sample, self._splits, strict=True):
            if splits > 1:
                ordered = [members[np.argsort(values[members])] for members in slices]
                slices = [part for members in ordered for part in np.array_split(members, splits)]
                lowest = np.array([values[part[0]] if len(part) else np.inf for part in slices], np.float32)
                edges.append(lowest.reshape(-1, splits)[:, 1:].ravel())
        return Partition(self.layout, Scaling.of(sample, _NO_CLAMP), np.array(self._splits), np.concatenate(edges))

    def moments(self, design: Singles, cells: Integers, targets: Doubles, paths: Paths, start: int) -> Moments:
        size = self.layout.size
        sums = np.zeros((self.layout.cells, size, size + len(targets)))
        _accumulate(design, cells, targets, sums)
        return Moments(sums[..., :size], sums[..., size:], sums[:, size - 1, size - 1].copy(), np.zeros(1))


@expands(Partition)
def _expand(frame: Partition, table: Singles, intrinsic: Singles, cells: Integers) -> None:
    """Find each path's cell. The functions are the standardised variables, and then a constant."""
    for path in range(TILE):
        cells[path] = 0
        table[len(frame.splits), path] = 1
    offset, slices = 0, 1
    for variable, splits in enumerate(frame.splits):
        for path in range(TILE if splits > 1 else 0):
            first, below = offset + cells[path] * (splits - 1), 0
            for edge in range(first, first + splits - 1):
                below += frame.edges[edge] <= table[variable, path]
            cells[path] = cells[path] * splits + below
        offset += slices * (splits - 1)
        slices *= splits
    standardise(frame.scaling, table)


@kernel
def _accumulate(design: Singles, cells: Integers, targets: Doubles, out: Doubles) -> None:
    """Fill out[cell] with Xᵀ [X, Y], where X holds the functions and Y the targets of that cell's paths.

    The paths are first sorted by cell, so that each cell's sums are one matrix product.
    """
    size, ends = len(design), np.zeros(len(out), np.int64)
    for cell in cells:
        ends[cell] += 1
    starts = np.cumsum(ends) - ends
    ends = starts.copy()
    functions, columns = np.empty((len(cells), size)), np.empty((len(cells), out.shape[2]))
    for path, cell in enumerate(cells):
        place = ends[cell]
        ends[cell] += 1
        for function in range(size):
            functions[place, function] = columns[place, function] = design[function, path]
        for target in range(len(targets)):
            columns[place, size + target] = targets[target, path]
    for cell in range(len(out)):
        if ends[cell] > starts[cell]:
            np.dot(functions[starts[cell] : ends[cell]].T, columns[starts[cell] : ends[cell]], out[cell])
