"""How precise an explained change is, and whether its stated error is honest."""

import math
import statistics

import snell
from benchmarks.common import table
from tests.days import USUAL

_SEEDS = 30
_EFFORT = {"training_paths": 1_024, "pricing_paths": 2_048}
_TIGHT = {"training_paths": 8_192, "pricing_paths": 65_536, "tolerance": 1e-4, "max_seconds": 600, "seed": 1_000}


def day_change() -> str:
    rows = []
    for name, days in USUAL.items():
        before, after = (snell.price(request(**_TIGHT)) for request in (days.earlier, days.today))
        true, doubt = after.price - before.price, math.hypot(before.plus_or_minus, after.plus_or_minus)
        changes, apart, ratios = [], [], []
        for seed in range(_SEEDS):
            result, alone = (snell.price(request(**_EFFORT, seed=seed)) for request in (days.explained, days.earlier))
            assert result.explain
            changes.append(change := result.explain.change)
            apart.append(result.price - alone.price)
            ratios.append(change.std_error / math.hypot(result.std_error, alone.std_error))
        covered = sum(abs(each.value - true) <= 1.96 * math.hypot(each.std_error, doubt) for each in changes)
        values = [each.value for each in changes]
        rows.append(
            [
                name[0].upper() + name[1:],
                f"{true:.7g} ± {doubt:.2g}",
                f"{statistics.fmean(values):.7g}",
                f"{covered} of {_SEEDS}",
                f"{statistics.median(ratios):.2f}",
                f"{statistics.stdev(values) / statistics.stdev(apart):.2f}",
            ]
        )
    headings = ["Trade", "Two tight prices", "Mean `change`", "Covered", "Stated error", "Spread over seeds"]
    return f"""## A day's change

Overnight, a share rises by 1.1 % and its volatility by half a point, or gas by about 2 % and its volatility by
2 points. `change` is on 1,024 training and 2,048 pricing paths. It covers if it is within 1.96 errors of the tight
figure. The last two columns are shares of the same for two separate prices on as many paths. The trades are in
`tests/days.py`.

{table(headings, rows)}
"""
