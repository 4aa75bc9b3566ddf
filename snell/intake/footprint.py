"""How much memory a request needs, estimated before anything is allocated."""

from bisect import bisect_left
from typing import NamedTuple

from snell.levels import most_levels, needs_grid
from snell.spec import limits
from snell.spec.market.assets import BaseMarket
from snell.spec.requests.method import Method
from snell.spec.schema.fields import FieldError
from snell.spec.trade.terms import Terms

INTERPRETER = 280 * 2**20  # with the kernels loaded
_BLOCKS_IN_FLIGHT = 120 * 2**20
_LATTICE = 700 * 2**20  # while the largest is being listed
_STORE = 700 * 2**20  # its finest grid and mesh, and the martingales that hindsight keeps
_PER_GRID_LEVEL = 600  # at each step: its moves, and the weights with which each reads the next step's levels
_LEAST_TRAINING_PATHS = 1_000  # a request must have room for these
_AUTO_FEATURES = 200  # between its first fit and its richest, which is tried only when time allows


class Footprint(NamedTuple):
    """Bytes. Pricing paths are streamed, so only training paths count."""

    fixed: int
    per_training_path: int

    def most_training_paths(self, memory: float) -> int:
        return max(int(memory - self.fixed) // self.per_training_path, 0)


def footprint(terms: Terms, model: BaseMarket, method: Method, steps: int | None = None) -> Footprint:
    """On so many `steps`; by default, on those that the model must have."""
    dates, steps = terms.schedule.last_step + 1, (steps or model.most_steps(terms.schedule)) + 1
    levels = most_levels(terms, model.all_factors)
    rows, jumps = (
        levels * (1 if method.dual == "one_step" else max(4 * model.all_factors, 8)),
        bool(getattr(model, "active_jumps", None)),
    )
    per_date = 8 * (len(terms.index_names) or terms.has_average) + 8 * terms.own_variables + (method.order or 0) // 2
    per_date += (
        8 * len(model.assets) * (steps > dates or len(model.assets) > len(model.traded))
    )  # the dates' prices are then kept apart
    if method.basis is None:
        # A block keeps one step's prices at every node, and the richer fits of tight tolerances have more nodes.
        nodes = 56 if steps < 25 or method.tolerance < 0.002 else 24
        coefficients, working = _AUTO_FEATURES, 84 * (nodes + 24 * jumps) * max(model.all_factors - 1, 1)
        working *= 1 + (model.factor_count > 1) * 2 + 2 * (terms.own_variables > 0 and terms.type == "share_repurchase")
    else:
        variables = method.state_size(terms, model)
        # Polynomials are fitted twice, in and out of the money.
        coefficients = method.basis.size(variables) * max(method.basis.cell_count(variables), 2)
        working = 8 * variables + 100
    fixed = INTERPRETER + _BLOCKS_IN_FLIGHT + 4 * steps * rows * coefficients
    if needs_grid(terms):
        fixed += _LATTICE + _PER_GRID_LEVEL * steps * levels
    elif terms.type == "storage":
        fixed += _STORE + _PER_GRID_LEVEL * steps * levels
    return Footprint(fixed, steps * (12 * model.all_factors + 4 * jumps) + dates * per_date + 8 * rows + working)


def check_size(terms: Terms, model: BaseMarket, method: Method) -> None:
    if method.basis is not None:
        _check_basis(method, method.state_size(terms, model))
    elif not method.training_paths and not terms.has_volumes:
        return  # `auto` fits an option of any allowed length, and a book has thousands of these
    most = footprint(terms, model, method).most_training_paths(limits.MEMORY)
    limit = f"The estimated memory is past the limit of {limits.MEMORY // 2**30} GiB"
    if most < _LEAST_TRAINING_PATHS:
        raise FieldError("contract/schedule", f"{limit}; {_what_would_fit(terms, model, method)}")
    if (method.training_paths or 0) > most:
        raise FieldError("method/training_paths", f"{limit}; use at most {most:,} training paths")


def _what_would_fit(terms: Terms, model: BaseMarket, method: Method) -> str:
    if not needs_grid(terms):
        return "use fewer steps or exercises, or a smaller basis"

    def is_too_long(steps: int) -> bool:
        return footprint(terms, model, method, steps).most_training_paths(limits.MEMORY) < _LEAST_TRAINING_PATHS

    dates = terms.schedule.last_step
    fitting = max(bisect_left(range(1, dates), True, key=is_too_long), 1)
    advice = f"with these limits about {fitting:,} of its {dates:,} dates fit"
    lighter = "" if method.dual == "one_step" and method.basis is None else ", or use the default `method`"
    return f"{advice}. Price it in parts, or leave out a bank or the innermost periods{lighter}"


def _check_basis(method: Method, variables: int) -> None:
    assert method.basis is not None
    size, cells = method.basis.size(variables), method.basis.cell_count(variables)
    if method.basis.type == "local_linear" and set(method.basis.cells[variables:]) - {1}:
        raise FieldError("method/basis/cells", f"The state has {variables} variables; list no more than that")
    count = f"{size * cells:,}" if size * cells < 10**18 else "over 10^18"
    has = f"This basis has {count} functions of {variables} state variables"
    if size > limits.BASIS_FUNCTIONS or cells > limits.CELLS or cells * size**2 > limits.BASIS_FUNCTIONS**2:
        limit = f"{limits.BASIS_FUNCTIONS:,} functions in one regression, and {limits.CELLS:,} cells"
        raise FieldError("method/basis", f"{has}, too many to fit (the limit is {limit}); choose a smaller one")
    if method.training_paths and method.training_paths < size * cells:
        raise FieldError("method/training_paths", f"{has}; use at least as many training paths")
