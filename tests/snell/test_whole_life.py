"""One unchanged trade and one long history, priced from before its start until after its expiry.

The test cuts each day's trade by hand, with its own calendar, into the form that needs no dates of its own.
"""

import datetime as dt
import random
from itertools import groupby

import pytest

import snell
from tests.cases import MARKET, codes

DAY = dt.timedelta(1)
METHOD = {"training_paths": 128, "pricing_paths": 128}
KINDS = [
    *("vanilla", "bermudan", "asian", "asian that ends early", "moving_average", "lagged european"),
    *("lookback_warrant", "reset_warrant", "share_repurchase", "swing", "formula swing"),
]


class Life:
    def __init__(self, kind, seed):
        self.kind, self.draw = kind, (draw := random.Random(f"{kind} {seed}"))
        self.form = "daily" if kind == "formula swing" else ("daily", "weekly", "monthly", "listed")[seed % 4]
        span = {"daily": 20, "weekly": 80, "monthly": 330, "listed": 40}[self.form]
        self.start = dt.date(2027, 1, 4) + draw.randrange(300) * DAY
        everyday = [self.start + number * DAY for number in range(-150, span + 80)]
        self.holiday = draw.choice([day for day in everyday[153 : 150 + span - 3] if day.weekday() < 5])
        self.open = [day for day in everyday if day.weekday() < 5 and (day != self.holiday or kind == "formula swing")]
        self.history = {day: round(draw.uniform(90, 110), 2) for day in self.open}
        self.expiry = next(day for day in self.open if day >= self.start + span * DAY)
        self.days = [day for day in self._fixing_days() if self.start <= day <= self.expiry]
        self.start = self.days[0]
        self.middle = self.days[len(self.days) // 2]
        self.right = draw.choice(["call", "put"])

    def _fixing_days(self):
        def rolled(day):
            return max(each for each in self.open if each <= day)

        if self.form == "weekly":
            return [rolled(self.expiry - 7 * weeks * DAY) for weeks in range(20, -1, -1)]
        if self.form == "monthly":
            months = [list(days) for _, days in groupby(self.open, lambda day: day.month)][1:]
            if any(days[-1] == self.expiry for days in months):
                return [days[-1] for days in months]
            due = ([day for day in range(1, self.expiry.day + 1) if self._exists(days[0], day)] for days in months)
            return [rolled(days[0].replace(day=each[-1])) for days, each in zip(months, due, strict=True)]
        if self.form == "listed":
            return [day for day in self.open if day == self.expiry or self.draw.random() < 0.5]
        return self.open

    @staticmethod
    def _exists(month, day):
        return (month.replace(day=1) + (day - 1) * DAY).month == month.month

    def terms(self):
        """As the term sheet has them, less the schedule."""
        struck, middle = {"right": self.right, "strike": 100}, self.middle
        floating, warrant = struck | {"strike": "floating"}, struck | {"window": 2, "last_reset_step": middle}
        return {
            "vanilla": {"type": "vanilla", **struck},
            "bermudan": {"type": "vanilla", **struck, "exercise": {"style": "bermudan", "dates": self.days[::3]}},
            "asian": {"type": "asian", **floating},
            "asian that ends early": {"type": "asian", **struck, "last_fixing_step": middle},
            "moving_average": {"type": "moving_average", **floating, "window": 3},
            "lagged european": {"type": "moving_average", **struck, "window": 3, "lag": 2}
            | {"exercise": {"style": "european"}},
            "lookback_warrant": {"type": "lookback_warrant", **warrant},
            "reset_warrant": {"type": "reset_warrant", **warrant, "levels": [97 if self.right == "call" else 103]},
            "share_repurchase": {"type": "share_repurchase", "notional": 1e6, "exercise": {"first_step": middle}},
            "swing": {"type": "swing", **floating, "window": 2, "quantities": {"daily_max": 10}},
            "formula swing": {"type": "swing", **floating, "formula": {"months": 2}, "quantities": {"daily_max": 10}},
        }[self.kind]

    def as_written(self, today, history):
        schedule = {"valuation_date": today, "start_date": self.start}
        if self.form == "listed":
            schedule["dates"] = self.days
        else:
            schedule |= {"expiry": self.expiry, "frequency": self.form}
            schedule["holidays"] = [self.holiday] if self.holiday not in self.open else []
        terms = self.terms() | {"schedule": schedule}
        return terms if terms["type"] == "vanilla" else terms | {"past_fixings": history}

    def days_read(self, today):
        past, left = [day for day in self.days if day <= today], sum(day > today for day in self.days)
        if self.kind == "formula swing":
            month = max(today + DAY, self.start)
            month = next(day for day in self.days if day >= month).replace(day=1)
            since = ((month - DAY).replace(day=1) - DAY).replace(day=1)
            return [day for day in self.open if since <= day <= today and day < self.expiry.replace(day=1)]
        if self.kind in ("asian that ends early", "lookback_warrant", "reset_warrant"):
            return [day for day in past if day <= self.middle]
        latest = {"vanilla": 0, "bermudan": 0, "moving_average": 3, "lagged european": 5 - left, "swing": 1}
        return past[::-1][: max(latest.get(self.kind, len(past)), 0)][::-1]

    def cut_by_hand(self, today):
        terms, coming = self.terms(), [day for day in self.days if day > today]
        terms["schedule"] = {"valuation_date": today, **({"dates": coming} if coming else {"expiry": today})}
        if self.kind == "formula swing":
            terms["schedule"] = {"valuation_date": today, "expiry": self.expiry}
            past = [price for day, price in self.history.items() if day <= today]
            return terms | {"exercise": {"first_step": coming[0]}, "past_fixings": past}
        if self.kind == "bermudan":
            terms["exercise"]["dates"] = [day for day in self.days[::3] if day >= today] or [self.expiry]
        elif today < self.start and "exercise" not in terms:
            terms["exercise"] = {"first_step": 1}
        for name in {"last_fixing_step", "last_reset_step"} & terms.keys():
            terms[name] = sum(day <= self.middle for day in coming)
        past = [self.history[day] for day in self.days_read(today)]
        return terms | ({"past_fixings": past} if past else {})

    def days_to_try(self):
        saturday = self.middle + (5 - self.middle.weekday()) * DAY
        ends = [self.start - 9 * DAY, self.start - DAY, self.start, self.days[1], self.middle, self.middle + DAY]
        return [*ends, self.holiday, saturday, self.days[-2], self.expiry - DAY, self.expiry]


def priced(terms):
    return snell.price({"contract": terms, "model": MARKET, "method": METHOD})


def figures(result):
    return result.price, result.lower, result.upper, result.exercise


@pytest.mark.parametrize(
    ("kind", "seed"),
    [  # the seed sets the schedule's form, and `make test` has two of the four for each kind
        pytest.param(kind, seed, marks=[pytest.mark.slow] * ((number + seed) % 2))
        for number, kind in enumerate(KINDS)
        for seed in range(4)
    ],
)
def test_each_day_is_the_trade_cut_by_hand_and_extra_history_changes_nothing(kind, seed):
    life = Life(kind, seed)
    for today in life.days_to_try():
        result = priced(life.as_written(today, life.history))
        if "swing" in kind and today == life.expiry:
            assert (result.price, codes(result)) == (0, ["expired"])
            continue
        assert figures(result) == figures(priced(life.cut_by_hand(today))), today
        read = life.days_read(today)
        used = result.used.fixings
        assert (used.count, used.first, used.last) == (len(read), min(read, default=None), max(read, default=None))
        assert set(codes(result)) <= {"tolerance_not_met", "rare_exercise", "american_only_on_dates"}, today
        just_enough = {day: life.history[day] for day in read} or []
        assert figures(priced(life.as_written(today, just_enough))) == figures(result), today
    for today in (life.expiry + DAY, life.expiry + 400 * DAY):
        result = priced(life.as_written(today, life.history))
        assert (result.price, result.converged, codes(result)) == (0, True, ["expired"])
