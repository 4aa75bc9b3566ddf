"""Gas quotes and histories from a known model, worked out day by day without the library's formulas."""

import datetime as dt

import numpy as np

TODAY = dt.date(2027, 3, 15)
TWO = {"factors": [(0.9, 5.0), (0.25, 0.2)], "correlations": [[1, 0.3], [0.3, 1]]}
THREE = {
    "factors": [(1.5, 50.0), (0.55, 2.0), (0.2, 0.1)],
    "correlations": [[1, 0.1, 0], [0.1, 1, 0.2], [0, 0.2, 1]],
}
SEASONAL = {
    "factors": [(0.7, 2.5), (0.22, 0.1), (0.12, 0.3)],
    "correlations": [[1, 0.2, 0.3], [0.2, 1, 0], [0.3, 0, 1]],
    "peak": dt.date(2028, 2, 1),
}


def true_values(model):
    values = {}
    for place, (volatility, reversion) in enumerate(model["factors"]):
        values |= {f"factors/{place}/volatility": volatility, f"factors/{place}/reversion": reversion}
        values |= {f"correlations/{row}/{place}": model["correlations"][row][place] for row in range(place)}
    if "peak" in model:
        values[f"factors/{place}/seasonal_peak"] = (model["peak"] - TODAY).days
    return values


def month(count):
    """The first day of the month that is `count` months after today's."""
    year, index = divmod(12 * TODAY.year + TODAY.month - 1 + count, 12)
    return dt.date(year, index + 1, 1)


def moves_with_factors(model, days, on):
    """How the log forwards for `days` move with each factor on the day `on`: (..., days, factors)."""
    reversions = np.array(model["factors"])[:, 1]
    exposures = np.exp(-reversions * (days - np.asarray(on)[..., None])[..., None] / 365)
    if "peak" in model:
        exposures[..., -1] *= np.cos(2 * np.pi * (days - model["peak"].toordinal()) / 365.25)
    return exposures


def covariance(model):
    volatilities = np.array(model["factors"])[:, 0]
    return np.array(model["correlations"]) * np.outer(volatilities, volatilities)


def option_volatility(model, first, last, expiry):
    """On a flat curve, as a sum over every quarter of a day to expiry."""
    times = np.arange(TODAY.toordinal() + 1 / 8, expiry.toordinal(), 1 / 4)
    exposures = moves_with_factors(model, np.arange(first.toordinal(), last.toordinal() + 1), times).mean(axis=1)
    return float(np.sqrt(np.einsum("ti,ij,tj->t", exposures, covariance(model), exposures).mean()))


def options(model, months=18, early=False):
    """One option on each month, which expires just before it. With `early`, also one with half that life."""
    quotes = []
    for count in range(1, months + 1):
        first, last = month(count), month(count + 1) - dt.timedelta(1)
        life = (first - TODAY).days - 4
        for days in (life, life // 2) if early else (life,):
            expiry = TODAY + dt.timedelta(days)
            volatility = option_volatility(model, first, last, expiry)
            quotes.append({"delivery": f"{first:%b-%y}", "expiry": str(expiry), "volatility": volatility})
    return quotes


def noisy(quotes, seed, noise=0.005):
    errors = np.random.default_rng(seed).normal(0, noise, len(quotes))
    return [each | {"volatility": each["volatility"] + error} for each, error in zip(quotes, errors, strict=True)]


def history(model, seed, years=4, ranks=12, wild=False):
    """Spot prices and futures by rank, with rolls, weekends, holidays, blanks and a gap of three weeks.

    With `wild`, the shocks have fat tails, and a volatility that stays high or low for months.
    """
    random = np.random.default_rng(seed)
    days = np.arange(TODAY.toordinal() - 365 * years, TODAY.toordinal() + 1)
    reversions = np.array(model["factors"])[:, 1]
    joint = np.maximum(reversions[:, None] + reversions, 1e-9)
    daily = covariance(model) * -np.expm1(-joint / 365) / joint
    shocks = random.standard_normal((len(days), len(reversions))) @ np.linalg.cholesky(daily).T
    if wild:
        spread, memory = 0.3, np.exp(-1 / 45)
        level = spread * random.standard_normal()
        for shock in shocks:
            level = memory * level + spread * np.sqrt(1 - memory**2) * random.standard_normal()
            shock *= np.exp(level - spread**2) * np.sqrt(6 / random.chisquare(8))  # both have a mean square of 1
    for place in range(1, len(days)):
        shocks[place] += shocks[place - 1] * np.exp(-reversions / 365)
    is_open = ((days - 1) % 7 < 5) & (random.random(len(days)) > 0.03)
    is_open[200:221] = False
    days, states = days[is_open], shocks[is_open]

    def forwards(delivery, rows):
        curve = 30 * np.exp(0.15 * np.cos(2 * np.pi * delivery / 365.25))
        return curve * np.exp(np.einsum("tdi,ti->td", moves_with_factors(model, delivery, days[rows]), states[rows]))

    counts = range(-12 * years - 1, ranks + 3)
    last_trades = [np.busday_offset(month(count), -3, roll="forward").item() for count in counts]
    nearest = np.searchsorted([day.toordinal() for day in last_trades], days)
    prices = np.zeros((len(days), ranks))
    for place, count in enumerate(counts):
        rows = np.flatnonzero((nearest <= place) & (place < nearest + ranks))
        delivery = np.arange(month(count).toordinal(), month(count + 1).toordinal())
        prices[rows, place - nearest[rows]] = forwards(delivery, rows).mean(axis=1)
    spot = np.array([forwards(days[row : row + 1], [row])[0, 0] for row in range(len(days))])

    def with_blanks(values):
        return np.where(random.random(values.shape) < 0.005, None, values.round(4)).tolist()

    dates = [str(dt.date.fromordinal(day)) for day in days]
    contracts = [
        {"delivery": f"{month(count):%b-%y}", "last_trade": str(day)}
        for count, day in zip(counts, last_trades, strict=True)
    ]
    return {
        "spot": {"dates": dates, "prices": with_blanks(spot)},
        "futures": {"dates": dates, "prices": with_blanks(prices), "contracts": contracts},
    }


def request(**fields):
    return {"type": "multi_factor", "market": {"forward": 30, "rate": 0.03}, "valuation_date": str(TODAY)} | fields
