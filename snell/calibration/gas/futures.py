"""The volatility of each rank of past futures and the correlations between ranks, measured and as the factors imply."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from snell.arrays import Doubles, Flags, Integers
from snell.calibration.gas.cleaning import Cleaner, capped
from snell.calibration.gas.factors import CYCLE, YEAR, Factors, Strips, covariance_of
from snell.calibration.gas.measures import FEWEST_MOVES, TINY_VARIANCE, Blocks, Measure, Source, log_volatility
from snell.calibration.gas.rolls import Moves
from snell.errors import invalid
from snell.spec.answers.fit import FittedQuote

_PAIRED_RANKS = (1, 2, 3, 6, 9, 12, 18, 24, 36, 60)  # neighbours move almost alike, so a few ranks tell nearly all
_SEASONS = 6  # a seasonal factor's variance has two waves a year, which take more than four seasons to place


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


class _Expectation:
    """The model's value of each measure, summed over the very days and contracts that were measured.

    Twenty years of moves repeat a few cases, so each is worked out once. A *timing* is a move's length and the days
    from its end to delivery. A *cell* holds a sample's moves whose contracts have the same shapes and distance.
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
        examples, timings = _distinct(leads, spans)
        self._leads, self._spans = leads[examples].astype(np.float64), spans[examples].astype(np.float64)
        examples, cells = _distinct(owners, shapes[0], shapes[1], apart)
        self._shapes, self._apart = shapes[:, examples], apart[examples]
        self._counts = sparse.csr_array((np.ones(len(rows)), (cells, timings)))
        per_year = YEAR / np.bincount(owners, spans)[owners[examples]]
        self._totals = sparse.csr_array((per_year, (owners[examples], np.arange(len(examples)))))
        self._is_volatility = np.array([each.near == each.far for each in samples])[:, None]

    def __call__(self, factors: Factors) -> Doubles:
        by_timing = factors.built_up(self._leads, self._spans)
        by_cell = (self._counts @ by_timing.reshape(len(by_timing), -1)).reshape(-1, *by_timing.shape[1:])
        near, far = self._strips.exposures(factors)[self._shapes]
        far *= np.exp(-self._apart[:, None, None] * factors.reversion)
        nears, fars = (
            np.maximum(self._totals @ covariance_of(each, by_cell, each), TINY_VARIANCE) for each in (near, far)
        )
        correlations = self._totals @ covariance_of(near, by_cell, far) / np.sqrt(nears * fars)
        return np.asarray(np.where(self._is_volatility, np.log(nears) / 2, correlations))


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
