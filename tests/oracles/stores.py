"""Gas stores as they are written: the value on one Gaussian factor, the intrinsic value, and the limits a plan breaks.

It reads a request's JSON as the manual describes it, with a daily calendar, a flat rate and a dated or flat forward.
A positive volume is gas out of the store.
"""

import datetime as dt
from itertools import pairwise
from typing import NamedTuple

import numba
import numpy as np
from scipy import optimize, sparse

# As shares of the capacity:
_SHORT = 1e-8  # how far "just short of a step" is, on the grid
_SHORT_IN_MILP = 4e-6  # and in the integer programme, whose solver lets a binary be 1e-6 off
_SAME = 1e-12  # inventories this close differ only by rounding
_SLACK = 1e-9  # by how much a plan may break a limit

_REACH = 5.5  # deviations of the factor on each date


def _day(text):
    return dt.date.fromisoformat(text)


def _curve(term, days):
    if not isinstance(term, dict):
        return np.full(len(days), float(term))
    pillars, wanted = [_day(each).toordinal() for each in term["dates"]], [day.toordinal() for day in days]
    return _Table(pillars, term["values"], term.get("interpolation") == "flat")(wanted)


class _Table:
    """Linear between its points, or flat from each up to the next. Outside them, the nearest value holds."""

    def __init__(self, points, values, is_flat):
        self.points, self.values, self.is_flat = np.array(points, float), np.array(values, float), is_flat

    def __call__(self, at):
        if self.is_flat:
            return self.values[np.maximum(np.searchsorted(self.points, at, side="right") - 1, 0)]
        return np.interp(at, self.points, self.values)


def _ratchets(term):
    if not isinstance(term, dict):
        return _Table([0], [term], is_flat=False)
    return _Table(term["inventories"], term["values"], term.get("interpolation") == "flat")


class Store:
    """The terms, as arrays with one entry for each day from step 1 to expiry."""

    def __init__(self, request):
        self.contract, self.model = contract, model = request["contract"], request["model"]
        schedule = contract["schedule"]
        assert schedule["calendar"] == "daily" and schedule.keys() == {"valuation_date", "expiry", "calendar"}
        today = _day(schedule["valuation_date"])
        self.days = [today + dt.timedelta(n + 1) for n in range((_day(schedule["expiry"]) - today).days)]
        self.capacity, self.inventory = float(contract["capacity"]), float(contract.get("inventory", 0))
        self.injection, self.withdrawal = _ratchets(contract["injection"]), _ratchets(contract["withdrawal"])
        self.forward = _curve(model["forward"], self.days)

        paid = self.days
        if "payment_day" in contract:
            paid = [(day.replace(day=1) + dt.timedelta(31)).replace(day=contract["payment_day"]) for day in paid]
        self.discount = np.exp(-model["rate"] * np.array([(day - today).days for day in paid]) / 365)

        first = contract.get("exercise", {}).get("first_step", 1)
        first = _day(first) if isinstance(first, str) else today + dt.timedelta(first)
        self.injecting = np.array([day >= first for day in self.days], float)  # the share of the rate that is available
        self.withdrawing = self.injecting.copy()
        for outage in contract.get("outages", []):
            for shares, name in ((self.injecting, "injection"), (self.withdrawing, "withdrawal")):
                np.minimum(shares, outage.get(name, 1), out=shares, where=self._within(outage))

        self.least, self.most = np.zeros(len(self.days)), np.full(len(self.days), self.capacity)  # after the day's flow
        for limit in contract.get("inventory_limits", []):
            np.maximum(self.least, limit.get("min", 0), out=self.least, where=self._within(limit))
            np.minimum(self.most, limit.get("max", np.inf), out=self.most, where=self._within(limit))
        end = contract.get("end_inventory", 0)
        self.is_sold = end == "sold"
        if not self.is_sold:
            self.least[-1], self.most[-1] = max(self.least[-1], end), min(self.most[-1], end)

    def _within(self, span):
        return np.array([_day(span["start"]) <= day <= _day(span.get("end", span["start"])) for day in self.days])

    def unit_prices(self, spot, discount):
        """What a unit costs to inject, and what it fetches when withdrawn, in today's money."""
        term = self.contract.get
        return (
            discount * (spot * (1 + term("injection_fuel", 0)) + term("injection_cost", 0)),
            discount * (spot * (1 - term("withdrawal_fuel", 0)) - term("withdrawal_cost", 0)),
        )

    def pieces(self, short):
        """Rows of (first, last) inventory on which both rates are linear. One that ends at a step stops `short`."""
        tables = (self.injection, self.withdrawal)
        cuts = np.unique(np.clip([0, self.capacity, *tables[0].points, *tables[1].points], 0, self.capacity))
        steps = {point for table in tables if table.is_flat for point in table.points[1:]}
        pieces = [(low, high - short * self.capacity if high in steps else high) for low, high in pairwise(cuts)]
        return np.array([*pieces, (self.capacity, self.capacity)] if self.capacity in steps else pieces)

    def after_full_flows(self, row, inventories):
        """Where the day's full withdrawal and its full injection would lead, if nothing else limited them."""
        return (
            inventories - self.withdrawing[row] * self.withdrawal(inventories),
            inventories + self.injecting[row] * self.injection(inventories),
        )


def breaches(request, volumes):
    """Every rate or limit that a plan breaks, in words. It has one volume for each day from step 1 to expiry.

    Gas that is sold with the store at expiry is no part of the last volume.
    """
    store, found = Store(request), []
    slack, held = _SLACK * store.capacity, store.inventory
    for row, (day, volume) in enumerate(zip(store.days, map(float, volumes), strict=True)):
        near = [held - slack, held, held + slack]  # rounding may have put the sum on either side of a step
        if -volume > (rate := store.injecting[row] * store.injection(near).max()) + slack:
            found.append(f"{day}: injects {-volume} at an inventory of {held}, where the rate is {rate}")
        if volume > (rate := store.withdrawing[row] * store.withdrawal(near).max()) + slack:
            found.append(f"{day}: withdraws {volume} at an inventory of {held}, where the rate is {rate}")
        held -= volume
        if not store.least[row] - slack <= held <= store.most[row] + slack:
            found.append(f"{day}: ends with {held}, outside {store.least[row]} to {store.most[row]}")
    return found


class Plan(NamedTuple):
    value: float
    volumes: np.ndarray


def intrinsic(request, seconds=60):
    """The best plan on today's forward curve, under any model. Its value is −∞ if no plan is allowed.

    It is a linear programme where both rates are concave in the inventory. Otherwise each day has a binary for each
    piece of the ratchets, which suits a few dozen days. Both let gas go in and out on one day, which never pays.
    """
    store = Store(request)
    days, pieces = len(store.days), store.pieces(_SHORT_IN_MILP)
    lines = [_lines(table, pieces) for table in (store.injection, store.withdrawal)]
    is_concave = all(
        (np.diff(slopes) <= _SAME).all() and not (table.is_flat and np.ptp(table.values))
        for table, (_, slopes) in zip((store.injection, store.withdrawal), lines, strict=True)
    )

    # The unknowns are each day's injection, withdrawal and closing inventory.
    buying, selling = store.unit_prices(store.forward, store.discount)
    costs = np.concatenate([buying, -selling, np.zeros(days)])
    if store.is_sold:
        costs[-1] = -store.discount[-1] * store.forward[-1]
    bounds = np.array([(0, np.inf)] * 2 * days + list(zip(store.least, store.most, strict=True)))
    if (store.least > store.most).any():
        return Plan(-np.inf, np.empty(0))
    injected, withdrawn, closing = (sparse.eye_array(days, 3 * days, k=n * days, format="csr") for n in range(3))
    opening, start = sparse.eye_array(days, k=-1) @ closing, store.inventory * np.eye(1, days)[0]  # opening is the sum
    balance = closing - opening - injected + withdrawn
    flows = list(zip((injected, withdrawn), (store.injecting, store.withdrawing), lines, strict=True))

    if is_concave:  # a concave rate is the least of its lines
        rows, most = zip(
            *(
                (flow - sparse.diags_array(shares * slope) @ opening, shares * (level + slope * start))
                for flow, shares, line in flows
                for level, slope in zip(*line, strict=True)
            ),
            strict=True,
        )
        solved = optimize.linprog(costs, sparse.vstack(rows), np.concatenate(most), balance, start, bounds)
    else:  # two more unknowns for each day and piece: whether the day opens in it, and the inventory if it does

        def summed(weights, shares=None):
            return sparse.kron(sparse.diags_array(np.ones(days) if shares is None else shares), [weights])

        extra, ones = days * len(pieces), np.ones(len(pieces))
        firsts, lasts = (sparse.diags_array(np.tile(ends, days)) for ends in pieces.T)
        blocks = [
            ([balance, None, None], start, start),
            ([None, summed(ones), None], np.ones(days), np.ones(days)),
            ([-opening, None, summed(ones)], start, start),
            ([None, firsts, -sparse.eye_array(extra)], np.full(extra, -np.inf), np.zeros(extra)),
            ([None, lasts, -sparse.eye_array(extra)], np.zeros(extra), np.full(extra, np.inf)),
            *(
                ([-flow, summed(levels, shares), summed(slopes, shares)], np.zeros(days), np.full(days, np.inf))
                for flow, shares, (levels, slopes) in flows
            ),
        ]
        rows, least, most = zip(*blocks, strict=True)
        solved = optimize.milp(
            np.concatenate([costs, np.zeros(2 * extra)]),
            integrality=np.repeat([0, 1, 0], [3 * days, extra, extra]),
            bounds=optimize.Bounds(*np.vstack([bounds, [(0, 1)] * extra, [(0, np.inf)] * extra]).T),
            constraints=(sparse.block_array(rows), np.concatenate(least), np.concatenate(most)),
            options={"mip_rel_gap": 1e-6, "time_limit": seconds},
        )
    if solved.status == 2:  # infeasible
        return Plan(-np.inf, np.empty(0))
    assert solved.success, solved.message
    return Plan(-solved.fun, (withdrawn - injected) @ solved.x[: 3 * days])


def _lines(table, pieces):
    """The rate on each piece, as a level and a slope in the inventory."""
    firsts, lasts = pieces.T
    slopes = (table(lasts) - table(firsts)) / np.where(lasts > firsts, lasts - firsts, 1)
    return table(firsts) - slopes * firsts, slopes


class Value(NamedTuple):
    value: float
    low: float
    high: float


def true_value(request, fineness=4):
    """The value on one factor, give or take twice its distance from that on a grid of half the fineness.

    The errors fall about as the square of the fineness, but not smoothly, so they are not extrapolated. The range is
    an estimate, not a proof. In case the two grids agree by chance, it also counts what dropping nodes may cost on ten
    days. On the first 60 random stores, the value at a fineness of 10 was within 0.4 of the way to the range's ends.
    """
    store = Store(request)
    coarse, fine = grid_value(request, fineness / 2), grid_value(request, fineness)
    error = 2 * abs(fine - coarse) + 10 * _tolerance(store, fineness) if fine > -np.inf else 0
    return Value(fine, fine - error, fine + error)


def _tolerance(store, fineness):
    """By how much dropping an inventory from the grid may change a day's value function."""
    return 1e-6 * store.capacity * float(store.forward.mean()) / fineness**2


def grid_value(request, fineness=1):
    """One backward pass. It is −∞ if no plan is allowed, and the intrinsic value if the volatility is 0.

    Each day's value is linear in the inventory between nodes, and −∞ on a cell with an end from which the terms cannot
    be met. The best flow therefore ends on a node or is a full one, and all of those are tried.

    The nodes are chosen anew for each day. Kinks, jumps and the edges of the feasible set are at the ends of the
    ratchets' pieces, at the next day's nodes, and at the inventories a full flow away from those nodes. All these are
    valued. A jump is thus a pair of nodes `_SHORT` apart, and is not smeared. Their number would triple each day, so
    those that interpolation can replace are then dropped.
    """
    store = Store(request)
    pieces, same = store.pieces(_SHORT), _SAME * store.capacity
    factor, bands = _Factor(store, fineness), _bands(store, pieces)
    if bands is None:
        return -np.inf
    even = np.linspace(0, store.capacity, round(200 * fineness) + 1)  # for kinks where two flows are equally good
    nodes = np.unique(bands[-1])
    later = np.outer(nodes, store.discount[-1] * factor.spots(-1) if store.is_sold else 0 * factor.spots(-1))
    for row in reversed(range(len(store.days))):
        sources = [
            np.interp(nodes, landings[order], piece[order])
            for piece in pieces
            for landings in store.after_full_flows(row, piece)
            for order in [np.argsort(landings)]
        ]
        openings = np.unique(np.clip(np.concatenate([bands[row], even, pieces.ravel(), nodes, *sources]), *bands[row]))
        # A hole in the feasible set lies between two of these, so it needs a node of its own.
        middles = (openings[1:] + openings[:-1])[np.diff(openings) > 4 * _SHORT * store.capacity] / 2
        openings = np.union1d(openings, middles)
        lowest, highest = store.after_full_flows(row, openings)
        buying, selling = store.unit_prices(factor.spots(row), store.discount[row])
        values = np.full((len(openings), len(buying)), -np.inf)
        _try_flows(openings, (lowest, openings), selling, (nodes, later), same, values)
        _try_flows(openings, (openings, highest), buying, (nodes, later), same, values)

        kept = _needed(openings, values, _tolerance(store, fineness) * factor.leeway(row))
        nodes, values = openings[kept], values[kept]
        is_feasible = values[:, 0] > -np.inf
        later = np.where(is_feasible[:, None], values, 0) @ factor.transition(row).T
        later[~is_feasible] = -np.inf
    return float(later[0, 0])


def _bands(store, pieces):
    """The least and the most that can be held today and after each day's flow, or None if a limit is out of reach."""
    bands = [np.array([store.inventory] * 2)]
    for row in range(len(store.days)):
        lowest, highest = store.after_full_flows(row, np.clip(np.append(pieces, bands[-1]), *bands[-1]))
        low, high = max(lowest.min(), store.least[row]), min(highest.max(), store.most[row])
        if low > high + _SAME * store.capacity:
            return None
        bands.append(np.array([min(low, high), high]))
    return bands


class _Factor:
    """An Ornstein-Uhlenbeck process from 0, on evenly spaced points that spread out with it."""

    def __init__(self, store, fineness):
        [factor] = store.model.get("factors", [store.model])
        assert store.model["type"] in ("mean_reverting", "multi_factor") and "loading" not in factor
        self.forward, self.loading = store.forward, np.ones(len(store.days))
        if "seasonal_peak" in factor:
            since = np.array([(day - _day(factor["seasonal_peak"])).days for day in store.days])
            self.loading = np.cos(2 * np.pi * since / 365.25)
        decay = factor.get("reversion", 0) / 365
        self.kept = np.exp(-decay)
        daily = factor["volatility"] * np.sqrt((-np.expm1(-2 * decay) / (2 * decay) if decay else 1) / 365)
        # From here on the unit is one day's deviation.
        self.loading *= daily
        self.deviations = np.sqrt(np.cumsum(self.kept ** (2 * np.arange(len(store.days)))))
        # A day's Gaussian is summed to 1e-8 on a spacing of 1. It is the kinks of the first days that need less.
        spacings = np.minimum(0.7, self.deviations / 6) / fineness
        counts = np.ceil(_REACH * self.deviations / spacings) if daily else np.zeros(len(spacings))
        # Points that moved in step with the kinks would repeat one error day after day.
        shifts = np.arange(len(spacings)) * (np.sqrt(5) - 1) / 2 % 1 - 0.5
        self.points = [(np.arange(-n, n + 1) + shift) * h for n, shift, h in zip(counts, shifts, spacings, strict=True)]

    def spots(self, row):
        loading = self.loading[row]
        return self.forward[row] * np.exp(loading * self.points[row] - (loading * self.deviations[row]) ** 2 / 2)

    def leeway(self, row):
        """An error matters less at an unlikely point. The mean of this multiple is √2."""
        return np.exp((self.points[row] / self.deviations[row]) ** 2 / 4)

    def transition(self, row):
        """The trapezoid rule's weights, from each point of the day before to each of this day."""
        before = self.points[row - 1] if row else np.zeros(1)
        weights = np.exp(-np.minimum((self.points[row] - self.kept * before[:, None]) ** 2 / 2, 100))
        return weights / weights.sum(axis=1, keepdims=True)


@numba.njit(cache=True)
def _try_flows(openings, windows, prices, following, same, out):
    """Raises out[i, x] to the most of later(J, x) − prices[x] × (J − openings[i]), over J in the i-th window.

    A window mostly moves up with i. So the best of its nodes is kept as two parts, split at `pivot`: `below[k]` is the
    best from node k up to the pivot, and `above` is the best from the pivot on.
    """
    (lows, highs), (nodes, later) = windows, following
    points = len(prices)
    below, above = np.empty((len(nodes) + 1, points)), np.empty(points)
    bottom = pivot = top = -1
    for i, opening in enumerate(openings):
        first, stop = np.searchsorted(nodes, lows[i] - same), np.searchsorted(nodes, highs[i] + same)
        if not bottom <= first <= pivot or stop < top:
            bottom, pivot, top = first, stop, stop
            below[pivot], above[:] = -np.inf, -np.inf
            for k in range(stop - 1, first - 1, -1):
                for x in range(points):
                    below[k, x] = max(below[k + 1, x], later[k, x] - prices[x] * nodes[k])
        for k in range(top, stop):
            for x in range(points):
                above[x] = max(above[x], later[k, x] - prices[x] * nodes[k])
        top = stop
        for x in range(points):
            out[i, x] = max(out[i, x], max(below[first, x], above[x]) + prices[x] * opening)

        for end in (lows[i], highs[i]):
            k = np.searchsorted(nodes, end)
            if 0 < k < len(nodes) and min(later[k - 1, 0], later[k, 0]) > -np.inf:
                share, flow = (end - nodes[k - 1]) / (nodes[k] - nodes[k - 1]), end - opening
                for x in range(points):
                    between = later[k - 1, x] + share * (later[k, x] - later[k - 1, x])
                    out[i, x] = max(out[i, x], between - prices[x] * flow)


@numba.njit(cache=True)
def _needed(nodes, values, tolerances):
    """Marks nodes between which interpolation is within the tolerances, and both sides of each edge of feasibility.

    From the last node that was kept, each one passed narrows the range of slopes that a chord may have.
    """
    kept, is_feasible, points = np.ones(len(nodes), np.bool_), values[:, 0] > -np.inf, len(tolerances)
    least, most, anchor = np.full(points, -np.inf), np.full(points, np.inf), 0
    for k in range(1, len(nodes) - 1):
        if is_feasible[k - 1] == is_feasible[k] == is_feasible[k + 1]:
            misses = 0
            if is_feasible[k]:
                here, onward = 1 / (nodes[k] - nodes[anchor]), 1 / (nodes[k + 1] - nodes[anchor])
                for x in range(points):
                    rise = values[k, x] - values[anchor, x]
                    least[x] = max(least[x], (rise - tolerances[x]) * here)
                    most[x] = min(most[x], (rise + tolerances[x]) * here)
                    chord = (values[k + 1, x] - values[anchor, x]) * onward
                    misses += (chord < least[x]) | (chord > most[x])
            kept[k] = misses > 0
        if kept[k]:
            least[:], most[:], anchor = -np.inf, np.inf, k
    return kept
