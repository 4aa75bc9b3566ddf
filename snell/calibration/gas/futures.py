"""The volatility of each rank of past futures and the correlations between ranks, measured and as the factors imply."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline

from snell.arrays import Doubles, Flags, Integers
from snell.calibration.gas.cleaning import Cleaner, capped
from snell.calibration.gas.factors import CYCLE, YEAR, Factors, Strips, days_left
from snell.calibration.gas.measures import FEWEST_MOVES, TINY_VARIANCE, Blocks, Measure, Source, log_volatility
from snell.calibration.gas.rolls import Moves
from snell.errors import invalid
from snell.spec.answers.fit import FittedQuote

_PAIRED_RANKS = (1, 2, 3, 6, 9, 12, 18, 24, 36, 60)  # neighbours move almost alike, so a few ranks tell nearly all
_SEASONS = 6  # a seasonal factor's variance has two waves a year, which take more than four seasons to place
# The table of joint reversions, per day, runs from 0 to past twice the most that a factor may have.
_TABLE_OFFSET, _TABLE_END, _TABLE_NODES = 1e-4, 60.0, 160


class _Sample(NamedTuple):
    """The moves of two ranks on the same days. For a volatility, the two are the same."""

    rows: Integers
    near: int
    far: int
    season: int | None = None


def _samples(moves: Moves, is_seasonal: bool) -> list[_Sample]:
    has_move = np.isfinite(moves.moves)

    def sample(near: int, far: int, season: int | None = None) -> list[_Sample]:
        chosen: Flags = has_move[:, near] & has_move[:, far] & (moves.spans[:, near] == moves.spans[:, far])
        if season is not None:  # of the middle of the nearer delivery
            middles = moves.first_days[:, near] + moves.lengths[:, near] / 2
            chosen &= middles % CYCLE * _SEASONS // CYCLE == season
        changes = np.count_nonzero(moves.moves[chosen][:, [near, far]], axis=0)
        return [_Sample(np.flatnonzero(chosen), near, far, season)] if changes.min() >= FEWEST_MOVES else []

    samples = [each for rank in range(has_move.shape[1]) for each in sample(rank, rank)]
    ranks = [each.near for each in samples]
    paired = sorted({ranks[min(place, len(ranks)) - 1] for place in _PAIRED_RANKS}) if ranks else []
    pairs = sorted({*pairwise(paired), *((paired[0], far) for far in paired[1:])})
    if not is_seasonal:
        return samples + [each for pair in pairs for each in sample(*pair)]
    pairs += [(rank, rank) for rank in paired]
    return samples + [each for pair in pairs for season in range(_SEASONS) for each in sample(*pair, season)]


def _measure(sample: _Sample, moves: Moves, blocks: Blocks) -> Measure:
    rows, near, far, season = sample
    days, left, right = moves.days[rows], moves.moves[rows, near], moves.moves[rows, far]
    when = "" if season is None else f" for deliveries in months {2 * season + 1} and {2 * season + 2}"
    if near == far:
        value, by_block = log_volatility(blocks.sums(days, left**2), blocks.sums(days, moves.spans[rows, near] / YEAR))
        time = np.mean(moves.first_days[rows, near] + (moves.lengths[rows, near] - 1) / 2 - days) / YEAR
        quote = FittedQuote(kind="history", time=time, rank=near + 1, quote=np.exp(value), model=0)
        name = f"the volatility of rank {near + 1}{when}"
        return Measure("ranks", value, name, None if when else quote, by_block, (2 * len(rows)) ** -0.5)
    lefts, rights, products = (blocks.sums(days, each) for each in (left**2, right**2, left * right))
    products /= np.sqrt(lefts.sum() * rights.sum())
    value = float(products.sum())
    by_block = products - value * (lefts / lefts.sum() + rights / rights.sum()) / 2
    name = f"the correlation of ranks {near + 1} and {far + 1}{when}"
    return Measure("correlations", value, name, None, by_block, (1 - value**2) / len(rows) ** 0.5)


def _distinct(*columns: Integers) -> tuple[Integers, Integers]:
    """The position of one example of each distinct row, and which of those each row is."""
    shifted = [column - column.min() for column in columns]
    keys = np.ravel_multi_index(shifted, [column.max() + 1 for column in shifted])
    return np.unique(keys, return_index=True, return_inverse=True)[1:]


def _tabulate(cells: Integers, leads: Integers, spans: Integers, weights: Doubles) -> CubicSpline:
    """Each cell's weighted sum of `days_left`, as a function of log(joint reversion + offset)."""
    examples, timings = _distinct(leads, spans)
    nodes = np.linspace(np.log(_TABLE_OFFSET), np.log(_TABLE_END), _TABLE_NODES)
    by_timing = days_left(np.exp(nodes) - _TABLE_OFFSET, leads[examples, None], spans[examples, None])
    return CubicSpline(nodes, (sparse.csr_array((weights, (cells, timings))) @ by_timing).T)


class _Expectation:
    """The model's value of each measure, summed over the very days and contracts that were measured.

    A *cell* holds those of a sample's moves whose two contracts have the same shapes and the same distance apart. Its
    moves differ only in their timing, so their sum depends on two factors only through their joint reversion. That
    function is tabulated once, which makes the cost of a trial independent of the length of the history.
    """

    def __init__(self, samples: list[_Sample], moves: Moves, is_seasonal: bool) -> None:
        owners = np.repeat(np.arange(len(samples)), [len(each.rows) for each in samples])
        rows = np.concatenate([each.rows for each in samples])
        ranks = np.array([(each.near, each.far) for each in samples])[owners].T
        firsts, lengths, spans = moves.first_days[rows, ranks], moves.lengths[rows, ranks], moves.spans[rows, ranks[0]]
        # Contracts have one shape if they are as long and, under a seasonal factor, start in the same week of the year.
        weeks = ((firsts + 3) % CYCLE // 7).astype(np.int64) if is_seasonal else np.zeros_like(firsts)
        examples, shapes = _distinct(lengths.ravel(), weeks.ravel())
        self._strips = Strips(firsts.ravel()[examples], [np.ones(length) for length in lengths.ravel()[examples]])
        shapes, leads, apart = shapes.reshape(2, -1), firsts[0] - moves.days[rows], firsts[1] - firsts[0]
        examples, cells = _distinct(owners, shapes[0], shapes[1], apart)
        shortest = np.full(len(examples), leads.max())
        np.minimum.at(shortest, cells, leads)
        self._shapes, self._leads = shapes[:, examples], np.array([shortest, shortest + apart[examples]])
        self._table = _tabulate(cells, leads - shortest[cells], spans, YEAR / np.bincount(owners, spans)[owners])
        self._first_cells = np.searchsorted(owners[examples], np.arange(len(samples)))
        self._is_volatility = np.array([each.near == each.far for each in samples])

    def __call__(self, factors: Factors) -> Doubles:
        shocks = self._table(np.log(factors.joint_reversion + _TABLE_OFFSET))  # (trials, factors, factors, cells)
        shocks *= factors.covariance[..., None]
        exposures = self._strips.exposures(factors).transpose(1, 2, 0)
        near, far = (
            exposures.take(shapes, axis=2) * np.exp(-factors.reversion[..., None] * leads)
            for shapes, leads in zip(self._shapes, self._leads, strict=True)
        )
        with_near, with_far = (np.einsum("tijc,tjc->tic", shocks, each) for each in (near, far))
        nears, fars, products = (
            np.add.reduceat(np.einsum("tic,tic->tc", *pair), self._first_cells, axis=1)
            for pair in ((near, with_near), (far, with_far), (far, with_near))
        )
        nears, fars = np.maximum(nears, TINY_VARIANCE), np.maximum(fars, TINY_VARIANCE)
        return np.asarray(np.where(self._is_volatility, np.log(nears) / 2, products / np.sqrt(nears * fars)).T)


def futures_source(moves: Moves, cleaner: Cleaner, blocks: Blocks, is_seasonal: bool) -> Source:
    kept = np.column_stack([capped(column, cleaner.spike_limit) for column in moves.moves.T])
    cleaner.note_spikes(moves.days, moves.moves, kept, [f"rank {rank + 1}" for rank in range(kept.shape[1])])
    moves = moves._replace(moves=kept)
    if not (samples := _samples(moves, is_seasonal)):
        detail = f"Give at least {FEWEST_MOVES} changes between positive prices of one rank"
        raise invalid(f"/history/{cleaner.field}", f"{detail}, before delivery and from `since` to `valuation_date`")
    unused = np.isfinite(kept)
    unused[:, [each.near for each in samples]] = False
    cleaner.leave_out(f"moves of ranks with fewer than {FEWEST_MOVES} changes", moves.days[np.nonzero(unused)[0]])
    return Source([_measure(each, moves, blocks) for each in samples], _Expectation(samples, moves, is_seasonal))
