"""The published methods reproduce their papers."""

from functools import cache

import numpy as np
import pytest
from scipy import integrate, special

import snell
from snell.engine.basis import Moments, design
from snell.engine.policy import solve
from snell.intake.parsing import parse_request
from snell.methods.published.bases import BASES
from snell.methods.published.laguerre.functions import Shape, tail_coefficients
from snell.methods.published.laguerre.p_opt import find_optimum
from snell.methods.registry import set_up
from snell.models.drivers import NO_NODES
from snell.spec.requests.bases import LocalLinear, Polynomial, SparseGrid
from tests.cases import (
    REFERENCES,
    assert_agree,
    assert_brackets,
    assert_estimates,
    assert_narrow,
    assert_passes,
    grid,
    references,
    request,
)
from tests.oracles import closed_forms, grids

PATHS = {"training_paths": 20_000, "pricing_paths": 20_000}
TABLE_1 = [2.149, 4.072, 6.002, 4.234, 5.828, 7.473, 9.155, 10.866, 9.153, 10.726]  # Bernhart, Tankov and Warin


def laguerre_function(k, scale, t):
    return np.sqrt(2 * scale) * special.eval_laguerre(k, 2 * scale * t) * np.exp(-scale * t)


def variables_at(step, case, paths=4):
    engine = set_up(parse_request(case), None)
    block = engine.problem.simulator.simulate((3,), paths, False)
    scheme = engine.candidates[0].scheme()
    points = engine.problem.view(step, block, scheme.state, NO_NODES).points
    values = points.variables.known + points.variables.loads[:, :1] * block.prices[0][step]
    return engine, scheme, points, block.prices[0], values


@cache
def price_as_published(name):
    [case] = (each["request"] for each in REFERENCES if each["name"] == name)
    return snell.price(case | {"method": case["method"] | {"max_seconds": 280}})  # to test the price, not the machine


@pytest.mark.parametrize(
    "case",
    references("methods", slow=("sparse grid", "Laguerre, order 3", "M-LS", "NM-LS", "Laguerre, order 1")),
)
def test_reference(case):
    result = price_as_published(case["name"])
    assert_passes(case, result)
    assert result.run.upper_paths < result.run.pricing_paths == case["request"]["method"]["pricing_paths"]
    warned = "approximate_payoff" in [warning.code for warning in result.warnings]
    assert warned == (case["request"]["method"].get("payoff") == "approximate")


@pytest.mark.slow
@pytest.mark.timeout(600)
@pytest.mark.parametrize(
    "names",
    [
        ("Laguerre, order 1, exact payoff", "Laguerre, order 3, exact payoff"),
        ("sparse grid, level 1", "sparse grid, level 2"),
    ],
    ids=["Laguerre", "sparse grid"],
)
def test_a_richer_method_gains_what_it_gains_in_its_paper(names):
    """The two prices are closer to each other than to the paper's, but they share their paths and so their noise."""
    papers = {case["name"]: case.get("published") for case in REFERENCES}
    poor, rich = (price_as_published(name).price for name in names)
    assert rich - poor == pytest.approx(papers[names[1]] - papers[names[0]], rel=0.5)


def test_a_higher_order_remembers_more_of_a_lagged_window():
    method = {"engine": "laguerre", "basis": {"type": "local_linear", "cells": [4, 1]}, **PATHS}
    first, third = (snell.price(request(window=3, lag=5, method=method | {"order": order})) for order in (1, 3))
    assert third.price - first.price > 4 * np.hypot(first.lower.std_error, third.lower.std_error)
    # Each of four cells has a constant, the spot, and one Laguerre process for each order.
    assert (first.run.basis_size, third.run.basis_size) == (4 * 3, 4 * 5)


def test_a_higher_sparse_level_closes_the_gap():
    """Level 1 has no product of two fixings, which a put on their average needs."""
    case = request(right="put", strike=100, window=3, years=1, steps=10)
    method = {"engine": "lsm", "state": "window", **PATHS}
    first, second = (
        snell.price(case | {"method": method | {"basis": {"type": "sparse_grid", "level": level}}}) for level in (1, 2)
    )
    assert_agree(first, second)
    assert second.upper.value - second.lower.value < 0.6 * (first.upper.value - first.lower.value)
    # One fit is in the money and one out of it. Each has the functions of three variables at that level.
    assert (first.run.basis_size, second.run.basis_size) == (2 * 7, 2 * 31)


def test_p_opt_matches_the_paper():
    assert [find_optimum(Shape.uniform(1, 0), order)[0].p_opt for order in range(1, 11)] == pytest.approx(
        TABLE_1, abs=1e-3
    )


@pytest.mark.parametrize("order", [1, 7, 20, 32])
@pytest.mark.parametrize(
    "by_age", [np.ones(10), np.r_[np.zeros(20), np.ones(5)], np.r_[50.0, np.zeros(40), 1], 0.7 ** np.arange(12)]
)
def test_p_opt_is_the_global_minimum(order, by_age):
    shape = Shape.of_weights(by_age / by_age.sum())
    optimum, _ = find_optimum(shape, order)
    captured = (tail_coefficients(shape, order, np.geomspace(1e-3, 1e3, 8_000)) ** 2).sum(axis=0)
    assert optimum.relative_error**2 <= 1 - captured.max() / shape.tail_norm() + 1e-10


def test_coefficients_match_quadrature():
    def tail(t):
        return np.clip((1.5 - t) / 1, 0, 1)

    expected = [integrate.quad(lambda t, k=k: tail(t) * laguerre_function(k, 3, t), 0, 1.5)[0] for k in range(8)]
    assert tail_coefficients(Shape.uniform(1, 0.5), 8, 3.0) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("step", [0, 1, 16, 17, 40])
def test_laguerre_state_is_the_exact_integral_of_a_piecewise_constant_price(step):
    case = request(steps=40, lag=2, past_fixings=[90, 104, 97], method={"engine": "laguerre", "order": 4})
    engine, _, _, prices, values = variables_at(step, case)
    scale = engine.details["p_opt"] * 0.2 / 40
    newest_first = [*prices[step:0:-1, 0], 0.97, 1.04, *[0.9] * 100]
    for k in range(4):
        mass = [integrate.quad(lambda t, k=k: laguerre_function(k, scale, t), age, age + 1)[0] for age in range(100)]
        assert values[1 + k, 0] == pytest.approx(np.dot(mass, newest_first[:100]), abs=1e-9)


@pytest.mark.parametrize("step", [0, 2, 9])
def test_window_state_lists_the_fixings_newest_first(step):
    case = request(window=3, lag=1, past_fixings=[1, 91, 92, 93, 94], method={"engine": "lsm", "state": "window"})
    *_, prices, values = variables_at(step, case)
    fixings = [0.91, 0.92, 0.93, 0.94, *prices[1 : step + 1, 0]]
    assert values[:, 0] == pytest.approx([prices[step, 0], *fixings[-2:-5:-1]])


@pytest.mark.parametrize(
    ("variables", "level", "size"), [(3, 2, 31), (10, 0, 1), (10, 1, 21), (10, 2, 241), (10, 3, 2_001)]
)
def test_sparse_basis_sizes(variables, level, size):
    basis = SparseGrid(type="sparse_grid", level=level)
    assert basis.size(variables) == BASES["sparse_grid"](basis, variables).layout.size == size


@pytest.mark.parametrize(
    ("family", "polynomial"),
    [
        ("power", lambda z: z**3),
        ("hermite", lambda z: special.eval_hermitenorm(3, z)),
        ("legendre", lambda z: special.eval_legendre(3, z / 3)),
        ("laguerre", lambda z: special.eval_laguerre(3, 2 * z + 4)),
    ],
)
def test_polynomial_families(family, polynomial):
    basis = Polynomial(type="polynomial", family=family, degree=3)
    _, scheme, points, _, values = variables_at(9, request("vanilla", method={"engine": "lsm", "basis": basis}), 500)
    functions, _ = design(scheme.basis.frame(9, values.astype(np.float32)), points)
    assert len(functions) == basis.size(1)
    assert np.corrcoef(functions[3], polynomial((values[0] - values.mean()) / values.std()))[0, 1] > 1 - 1e-8


def test_local_cells_are_equally_populated():
    method = {"engine": "lsm", "state": "window", "basis": LocalLinear(type="local_linear", cells=[4, 3, 1])}
    _, scheme, points, _, values = variables_at(9, request(method=method), 1_200)
    _, cells = design(scheme.basis.frame(9, values.astype(np.float32)), points)
    assert np.bincount(cells).tolist() == [100] * 12


def test_an_empty_cell_borrows_the_others_fit():
    x = np.array([np.ones(50), np.linspace(0, 1, 50)])
    gram, cross = np.array([x @ x.T, np.zeros((2, 2))]), np.array([x @ (2 + 3 * x[1:]).T, np.zeros((2, 1))])
    assert solve(Moments(gram, cross, np.array([50.0, 0.0]), np.zeros(1)), np.inf).ravel() == pytest.approx(
        [2, 3, 2, 3]
    )


@pytest.mark.parametrize(
    "basis", [{"type": "local_linear", "cells": [6]}, {"type": "polynomial"}, {"type": "sparse_grid"}]
)
def test_collinear_regressors_and_dates_out_of_the_money_trigger_no_bogus_exercise(basis):
    # With a window of one, the average is the spot. A call without dividends should never be exercised early.
    method = {"engine": "lsm", "basis": basis, "training_paths": 50_000, "pricing_paths": 50_000}
    result = snell.price(
        request(strike=120, window=1, years=1, steps=30, model={"rate": 0.2, "volatility": 0.1}, method=method)
    )
    value = closed_forms.black_scholes("call", 100, 120, 1, 0.2, 0.1)
    assert_brackets(result, value)
    assert result.price > 0.99 * value


@pytest.mark.parametrize(
    "case",
    [
        request(lag=3, weights=[1, 2, 3, 4, 5], past_fixings=[97, 99, 101]),
        request(right="put", strike=101, averaging="geometric", weights="trapezoid"),
        request("lookback_warrant", past_fixings=[100]),
        request("swing", strike="floating", window=4, reset_every=3),
    ],
    ids=["lag and weights", "geometric", "warrant", "swing"],
)
@pytest.mark.parametrize(
    "method", [{"engine": "laguerre"}, {"engine": "lsm", "state": "window"}], ids=["laguerre", "window"]
)
def test_markov_states_bracket_every_moving_window(case, method):
    best, classic = snell.price(case), snell.price(case | {"method": method | PATHS})
    assert_agree(best, classic)
    assert_narrow(classic, 0.08)
    assert classic.price > 0.92 * best.price


def test_laguerre_run_reports_its_approximation():
    run = snell.price(request(steps=50, window=10, method={"engine": "laguerre", **PATHS})).run
    assert (run.order, run.cache_hit) == (7, False)
    assert run.p_opt == pytest.approx(9.155 / 0.04, abs=0.001 / 0.04)
    assert run.relative_error == pytest.approx(0.0259, abs=1e-4)


@pytest.mark.parametrize("engine", ["auto", "lsm", "laguerre"])
def test_regression_later_brackets_the_truth(engine):
    result = snell.price(request(window=3, method={"engine": engine, "dual": "regression_later", **PATHS}))
    assert_brackets(result, grids.window_three("call", 100, 0.2, 20, 0.05, 0.3))
    assert result.upper.value < 1.1 * result.lower.value


def test_continuous_limit_of_the_dirnstorfer_put():
    case = request(right="put", window=10, years=0.4, steps=100, model={"volatility": 0.4}, method={"continuous": True})
    limit = snell.price(case).continuous
    assert_estimates(limit, 8.36, 0.03, 0.005)


def test_continuous_limit_of_a_geometric_asian():
    terms = {"averaging": "geometric", "exercise": {"style": "european"}}
    limit = snell.price(request("asian", years=1, method={"continuous": True}, **terms)).continuous
    exact = closed_forms.black("call", 100 * np.exp(0.05 / 2 - 0.09 / 12), 100, 0.09 / 3, np.exp(-0.05))
    assert_estimates(limit, exact, 0.03)


@pytest.mark.slow
def test_continuous_limit_of_a_bermudan_put_is_the_american():
    limit = snell.price(request("vanilla", right="put", years=1, method={"continuous": True})).continuous
    coarse, fine = (grids.bermudan("put", 100, 100, grid(1, steps), 0.05, 0.3, points=2_001) for steps in (250, 500))
    assert_estimates(limit, 2 * fine - coarse, 0.03)
