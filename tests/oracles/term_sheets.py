"""Swings with periods and banks on one reverting factor, by brute force over whole quantities.

It reads a request's JSON as the manual describes it: a daily calendar, listed periods, a flat rate and forward.
"""

import datetime as dt

import numpy as np
from scipy.special import ndtr

_REACH = 6.0  # deviations of the factor at expiry


def _day(text):
    return dt.date.fromisoformat(text)


def on(term, day):
    if not isinstance(term, dict):
        return term
    return [value for start, value in zip(term["dates"], term["values"], strict=True) if _day(start) <= day][-1]


class TermSheet:
    def __init__(self, request):
        self.contract, self.model = request["contract"], request["model"]
        self.terms, schedule = self.contract["quantities"], self.contract["schedule"]
        self.today, expiry = _day(schedule["valuation_date"]), _day(schedule["expiry"])
        first = _day(schedule["start_date"])
        self.all_days = [first + dt.timedelta(n) for n in range((expiry - first).days + 1)]
        self.days = [day for day in self.all_days if day > self.today]
        listed = [
            each | {"start": _day(each["start"]), "end": _day(each["end"])} for each in self.terms.get("periods", [])
        ]
        self.periods = [each for each in listed if each["end"] > self.today]
        for each in self.periods:
            others = [other for other in self.periods if other is not each]
            each["outermost"] = not any(o["start"] <= each["start"] and each["end"] <= o["end"] for o in others)
        total = {name.removeprefix("total_"): value for name, value in self.terms.items()}
        if total.get("min") or "max" in total:
            self.periods.append(total | {"start": first, "end": expiry, "outermost": False})
        self.make_up, self.carry = self.terms.get("make_up"), self.terms.get("carry_forward")

    def daily(self, day):
        return on(self.terms.get("daily_min", 0), day), on(self.terms["daily_max"], day)

    def discount(self, day):
        if paid := self.contract.get("payment_day"):
            day = (day.replace(day=1) + dt.timedelta(31)).replace(day=paid)
        return np.exp(-self.model["rate"] * (day - self.today).days / 365)

    def endings(self, period, total, make_up, carry, step=1):
        """Each way to end a period with this total: the cash, and the two balances afterwards."""
        least, strikes = (
            period.get("min", 0),
            [on(self.contract["strike"], day) for day in self.all_days if period["start"] <= day <= period["end"]],
        )
        strike = np.mean(strikes)
        recovery = self.make_up if period["outermost"] else None
        excess = self.carry if period["outermost"] else None
        is_soft = "shortfall_penalty" in period or "shortfall_share" in period or recovery is not None
        usable = min(carry, excess.get("max_used", np.inf), max(least - total, 0)) if excess is not None else 0
        for used in np.arange(0, usable + step / 2, step) if total <= period.get("max", np.inf) else ():
            if (short := max(least - used - total, 0)) and not is_soft:
                continue
            cash = -short * (period.get("shortfall_penalty", 0) + period.get("shortfall_share", 0) * strike)
            balance, recoverable, price = make_up, 0, 0
            if recovery is not None:
                balance, price = make_up + short, recovery.get("paid_share", 1) * strike
                recoverable = min(
                    balance, recovery.get("max_recovered", np.inf), max(total - recovery.get("above", least), 0)
                )
            for recovered in np.arange(0, recoverable + step / 2, step):
                earned = max(total - recovered - excess.get("above", least), 0) if excess is not None else 0
                yield cash + price * (recovered - short), balance - recovered, carry - used + earned

    def _moves(self, day, state, step):
        """The volume, the other cash and the next state. A state has each period's total, and then the banks."""
        least, most = self.daily(day)
        for volume in np.arange(least, most + step / 2, step):
            ways = [(0.0, [], *state[-2:])]
            for period, total in zip(self.periods, state, strict=False):
                total += volume * (period["start"] <= day <= period["end"])
                if period["end"] == day:
                    ways = [
                        (cash + more, [*totals, 0], *banks)
                        for cash, totals, *before in ways
                        for more, *banks in self.endings(period, total, *before, step)
                    ]
                elif total > period.get("max", np.inf):
                    ways = []
                else:  # beyond a minimum that is its only limit, a total no longer matters
                    matters = "max" in period or (period["outermost"] and (self.make_up, self.carry) != (None, None))
                    ways = [
                        (c, [*t, total if matters else min(total, period.get("min", 0))], m, f) for c, t, m, f in ways
                    ]
            yield from ((volume, cash, (*totals, *banks)) for cash, totals, *banks in ways)

    def value(self, step=None, volatility=None, points=601):
        """With quantities in multiples of `step`, on so many `points` of the factor. It is −∞ if no plan is allowed.

        Whole quantities will do, unless a bank starts below a minimum. One unit then counts twice, so halves matter.
        """
        highest = max((each.get("min", 0) for each in self.periods if each["outermost"]), default=0)
        step = step or (
            0.5 if any((bank or {}).get("above", highest) < highest for bank in (self.make_up, self.carry)) else 1
        )
        banks = [(bank or {}).get("balance", 0) for bank in (self.make_up, self.carry)]
        states, tables = {(*(period.get("taken", 0) for period in self.periods), *banks): 0}, []
        for day in self.days:
            reached, rows = {}, []
            for state, place in states.items():
                rows += [
                    (place, volume, cash, reached.setdefault(to, len(reached)))
                    for volume, cash, to in self._moves(day, state, step)
                ]
            tables.append((len(states), np.reshape(rows, (-1, 4))))
            states = reached

        sigma, reversion = self.model["volatility"] if volatility is None else volatility, self.model["reversion"]

        def variance(days):
            return sigma**2 * -np.expm1(-2 * reversion * days / 365) / (2 * reversion)

        factor = np.linspace(-_REACH, _REACH, points) * np.sqrt(variance((self.days[-1] - self.today).days))
        sign, value = 1 if self.contract["right"] == "call" else -1, np.zeros((len(states), points))
        for (day, before), (count, rows) in reversed(
            list(zip(zip(self.days, [self.today, *self.days], strict=False), tables, strict=True))
        ):
            spot = on(self.model["forward"], day) * np.exp(factor - variance((day - self.today).days) / 2)
            earned = rows[:, 1:2] * sign * (spot - on(self.contract["strike"], day)) + rows[:, 2:3]
            best = np.full((count, points), -1e30)
            origins, firsts = np.unique(rows[:, 0].astype(int), return_index=True)
            if len(rows):
                best[origins] = np.maximum.reduceat(earned * self.discount(day) + value[rows[:, 3].astype(int)], firsts)
            days = (day - before).days
            value = best @ _transition(factor, np.exp(-reversion * days / 365), variance(days)).T
        return value[0, points // 2] if value[0, points // 2] > -1e29 else -np.inf

    def broken_limit(self, volumes, slack=1e-6):
        """Says how a plan, with a volume for each coming day, breaks the term sheet. It is None if it does not."""
        for day, volume in zip(self.days, volumes, strict=True):
            if not self.daily(day)[0] - slack <= volume <= self.daily(day)[1] + slack:
                return f"{volume} on {day}"
        carry = (self.carry or {}).get("balance", 0)
        for period in sorted(self.periods, key=lambda each: each["end"]):
            inside = [period["start"] <= day <= period["end"] for day in self.days]
            total, least = period.get("taken", 0) + np.dot(inside, volumes), period.get("min", 0)
            is_soft = {"shortfall_penalty", "shortfall_share"} & period.keys() or (
                period["outermost"] and self.make_up is not None
            )
            used = 0
            if period["outermost"] and self.carry is not None:  # the most careful use: only where it must
                used = 0 if is_soft else min(max(least - total, 0), carry, self.carry.get("max_used", np.inf))
                carry += max(total - self.carry.get("above", least), 0) - used
            if total > period.get("max", np.inf) + slack or (total + used < least - slack and not is_soft):
                return f"{total} from {period['start']} to {period['end']}"
        return None


def _transition(points, kept, variance):
    """The chance of each cell. Rounding to a cell adds a twelfth of its width squared, which is taken off first."""
    width = points[1] - points[0]
    edges = np.concatenate([[-np.inf], points[:-1] + width / 2, [np.inf]])
    return np.diff(ndtr((edges - kept * points[:, None]) / np.sqrt(variance - width**2 / 12)), axis=1)
