"""The volatility of past spot prices over a day to a month. How it falls with the horizon gives the fast reversion."""

import numpy as np

from snell.arrays import Doubles, Integers
from snell.calibration.gas.cleaning import Cleaner, are_gaps, capped
from snell.calibration.gas.factors import CYCLE, TURN, YEAR, Factors, spot_variance
from snell.calibration.gas.measures import FEWEST_MOVES, TINY_VARIANCE, Blocks, Measure, Source, log_volatility
from snell.errors import invalid
from snell.spec.answers.fit import FittedQuote

_HORIZONS = (1, 2, 3, 5, 10, 20)  # in prices
_LONGEST_HORIZON = 35  # days; over longer ones, the shape of the forward curve would pass for volatility
_CYCLES_FOR_SEASON = 3  # with fewer years, the usual seasonal shape cannot be told from chance
# One year's log volatility differs from the usual by at least this. A history that happens to be calm has a low
# volatility and also stretches that agree, so on its own it would be too sure. At Henry Hub it is about 0.5.
_YEAR_TO_YEAR = 0.2


def _without_season(days: Integers, logs: Doubles) -> Doubles:
    """Log prices less their usual yearly wave, which the forward curve holds and the factors do not."""
    if days[-1] - days[0] < _CYCLES_FOR_SEASON * CYCLE:
        return logs
    waves = np.column_stack([np.cos(TURN * days), np.sin(TURN * days)])
    sizes = np.linalg.lstsq(np.diff(waves, axis=0), np.diff(logs))[0]
    return np.asarray(logs - waves @ sizes)


def spot_source(days: Integers, logs: Doubles, cleaner: Cleaner, blocks: Blocks) -> Source:
    gaps = are_gaps(np.diff(days))
    if np.count_nonzero(np.diff(logs)[~gaps]) < FEWEST_MOVES:
        detail = f"Give at least {FEWEST_MOVES} changes between positive prices, from `since` to `valuation_date`"
        raise invalid("/history/spot", detail)
    cleaner.leave_out("moves across a gap", days[1:][gaps])
    gaps_so_far, logs = np.append(0, np.cumsum(gaps)), _without_season(days, logs)
    measures, all_spans = [], []
    for horizon in _HORIZONS:
        starts = np.flatnonzero(gaps_so_far[horizon:] == gaps_so_far[:-horizon])
        ends = starts + horizon
        spans, moves = days[ends] - days[starts], logs[ends] - logs[starts]
        if horizon > 1 and (
            len(moves) < FEWEST_MOVES * horizon / 2 or spans.mean() > _LONGEST_HORIZON or not moves.any()
        ):
            break
        kept = capped(moves, cleaner.spike_limit)
        value, by_block = log_volatility(blocks.sums(days[ends], kept**2), blocks.sums(days[ends], spans / YEAR))
        if horizon == 1:
            cleaner.note_spikes(days[ends], moves[:, None], kept[:, None], ["the spot price"])
            quote = FittedQuote(kind="history", time=0, rank=0, quote=np.exp(value), model=0)
            error = max((2 * len(moves)) ** -0.5, _YEAR_TO_YEAR * (spans.sum() / YEAR) ** -0.5)
            measures.append(Measure("spot", value, "the spot volatility", quote, by_block, error))
        else:  # as a share of the first, because a wild spell raises both alike and leaves the share well known
            name = f"the spot volatility over {spans.mean():.0f} days as a share of that over one step"
            error = ((2 * horizon - 1) * (horizon - 1) / (6 * horizon * len(moves))) ** 0.5  # Lo and MacKinlay's
            first = measures[0]
            measures.append(
                Measure("spot", value - first.value, name, None, by_block - np.asarray(first.by_block), error)
            )
        all_spans.append(spans)
    distinct = np.unique(np.concatenate(all_spans))
    per_year = np.array(
        [
            np.bincount(np.searchsorted(distinct, each), minlength=len(distinct)) * YEAR / each.sum()
            for each in all_spans
        ]
    )

    def model(factors: Factors) -> Doubles:
        variance = per_year @ spot_variance(factors, distinct.astype(np.float64))
        volatilities = np.log(np.maximum(variance, TINY_VARIANCE)) / 2
        return np.vstack([volatilities[:1], volatilities[1:] - volatilities[0]])

    return Source(measures, model)
