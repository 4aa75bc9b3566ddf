"""Adds up hedges by calendar month, whatever the pillars of each row's curve."""

from collections import defaultdict
from collections.abc import Sequence

from snell.spec.answers.net.figures import Hedges, MonthHedge
from snell.spec.answers.net.positions import Group, Position
from snell.spec.answers.result import tidy

_ROUNDING = 1e-7  # a pillar that a row never reads can still show this share of its largest hedge


def hedges_by_month(group: Group, exposed: Sequence[Position], key: str) -> Hedges | None:
    """From the buckets of `delta`, or of a named index's. None if no row has them by month.

    A hedge is a quantity of that month's delivery, so unlike deltas, hedges add up whatever each curve's level.
    """
    sums: defaultdict[str, list[float]] = defaultdict(lambda: [0.0] * 4)
    added = set()
    for position in exposed:
        buckets = (position.result.buckets or {}).get(key)
        if not buckets or buckets[0].months is None:
            continue
        added.add(position.row)
        least = _ROUNDING * max(abs(each.hedge or 0) for each in buckets)
        for bucket in buckets:
            if not bucket.months or abs(bucket.hedge or 0) + (bucket.hedge_std_error or 0) <= least:
                continue
            for month, share in bucket.months.items():
                size, total = position.quantity * share, sums[month]
                hedge = size * (bucket.hedge or 0)
                total[0] += hedge
                total[1] += abs(size) * (bucket.hedge_std_error or 0)
                total[2] += size * (bucket.forward_hedge or 0)
                total[3] += abs(hedge) if len(bucket.months) > 1 else 0
    if not added:
        return None
    months = [
        MonthHedge(
            month=month, hedge=tidy(hedge), std_error=tidy(error), forward_hedge=tidy(forward), shared_out=tidy(shared)
        )
        for month, (hedge, error, forward, shared) in sorted(sums.items())
    ]
    return Hedges(months=months, left_out=group.left_out(exposed, added))
