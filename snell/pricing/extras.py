"""What is asked for beside the price. It shares the job's time limit, and a part that does not fit is left out."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from snell.pricing.explaining import EXPLAIN_COST, Explainer
from snell.pricing.notices import input_warnings, scenario_warnings
from snell.pricing.report import Report
from snell.risk.buckets import count_pillars, estimate_buckets
from snell.risk.continuous import continuous_limit, factors_for
from snell.risk.decision import decide
from snell.risk.distribution import distribution_of
from snell.risk.greeks import Greeks, estimate_greeks
from snell.risk.priced import Priced
from snell.risk.scenarios import Repriced, change_between, in_any_market, in_moved_market
from snell.runtime.clock import OutOfTimeError, TimeBudget
from snell.spec.answers.result import Notice, ScenarioResult, tidy
from snell.spec.requests.request import Request

# The rough cost of some parts of a job, in prices. The price, the buckets, the distribution and each scenario cost 1.
SOLVE_COST, _GREEKS_COST, _DECISION_COST = 5, 3, 3


class Budgets:
    """Shares the progress bar among the parts of a job, by their rough cost in prices."""

    def __init__(self, request: Request) -> None:
        self._seconds = request.method.max_seconds
        self._left = (SOLVE_COST if request.solve else 1) + len(request.scenarios or ())
        self._left += _GREEKS_COST if request.greeks or request.buckets else 0
        self._left += 1 if request.buckets else 0
        self._left += EXPLAIN_COST if request.previous else 0
        self._left += _DECISION_COST if request.decision else 0
        self._left += 1 if request.distribution else 0
        self._left += sum(factors_for(request.contract)) if request.method.continuous else 0

    def take(self, cost: int) -> TimeBudget:
        share, self._left = cost / max(self._left, cost, 1), self._left - cost
        return TimeBudget(self._seconds, share, is_shared=self._left > 0)


def scenario_result(priced: Priced, index: int, share: float) -> ScenarioResult:
    """One of the request's scenarios, which fills `share` of what is left of the progress bar."""
    request, scenarios = priced.request, priced.request.scenarios or ()
    priced.runtime.clock.check()
    budget = TimeBudget(request.method.max_seconds, share, is_shared=index + 1 < len(scenarios))
    scenario, warnings = scenarios[index], []
    if scenario.model:
        repriced = in_any_market(priced, request.model_copy(update={"model": scenario.model}), budget)
        warnings = list(input_warnings(repriced.priced))
    else:
        repriced = in_moved_market(priced, scenario, budget)
    change = change_between(Repriced(priced), repriced)
    return ScenarioResult(
        label=scenario.label,
        price=tidy(repriced.price),
        change=tidy(change.value),
        std_error=tidy(change.error),
        interval=Report(repriced.priced).interval(repriced.priced.answer.bracket),
        warnings=warnings or None,
        moves=scenario.described(),
    )


class Extras:
    def __init__(self, priced: Priced, budgets: Budgets) -> None:
        self._priced, self._budgets, self._request, self._report = priced, budgets, priced.request, Report(priced)
        self.fields: dict[str, Any] = {}
        self.boundary: list[float | None] | None = None
        self.warnings: list[Notice] = []
        self.left_out: list[str] = []

    def add_all_but_scenarios(self) -> None:
        request = self._request
        parts: dict[str, tuple[object, Callable[[], None]]] = {
            "greeks": (request.greeks, self._add_greeks),
            "buckets": (request.buckets, self._add_buckets),
            "explain": (request.previous, self._add_explanation),
            "decision": (request.decision, self._add_decision),
            "distribution": (request.distribution, self._add_distribution),
            "continuous": (request.method.continuous, self._add_continuous),
        }
        for name, (is_wanted, add) in parts.items():
            if is_wanted:
                self._try(name, add)
        if "decision" in self.left_out:
            message = "The time ran out before the spot at which to exercise was found. Raise max_seconds."
            self.warnings.append(Notice(code="trigger_missing", message=message))

    def add_scenarios(self) -> None:
        """These come last, since those that finish are of use without the rest."""
        if self._request.scenarios:
            self._try("scenarios", self._add_scenarios)

    def _try(self, name: str, add: Callable[[], None]) -> None:
        clock = self._priced.runtime.clock
        try:
            if clock.ran_out:  # the price's policy may then be only partly trained
                raise OutOfTimeError
            with clock.all_or_nothing(self._request.method.max_seconds):
                add()
        except OutOfTimeError:
            self.left_out.append(name)

    @cached_property
    def _by_auto(self) -> Priced:
        return self._priced.by_auto(self._budgets.take(0))

    @cached_property
    def _greeks(self) -> Greeks:
        """The Greeks asked for, and the parallel Greeks that `estimate_buckets` needs."""
        best, request = self._by_auto, self._request
        whole = (each for each in request.bucketed if best.problem.exercisable_today or count_pillars(best, each) == 1)
        needed = list(dict.fromkeys([*request.wanted_greeks, *whole]))
        greeks = estimate_greeks(best, needed, self._budgets.take(_GREEKS_COST))
        self.warnings += greeks.warnings
        return greeks

    def _add_greeks(self) -> None:
        values = self._greeks.values
        self.fields["greeks"] = {each.name: self._report.estimate(values[each]) for each in self._request.wanted_greeks}

    def _add_buckets(self) -> None:
        greeks = self._greeks
        buckets = estimate_buckets(self._by_auto, greeks.policy, greeks.values, greeks.exercised, self._budgets.take(1))
        self.fields["buckets"] = {name: list(map(self._report.bucket, pillars)) for name, pillars in buckets.items()}

    def _add_explanation(self) -> None:
        explainer = Explainer(self._request, self._priced, self._priced.runtime, self._priced.cache, self._budgets.take)
        self.fields["explain"] = explainer.explain()
        self.warnings += explainer.warnings

    def _add_decision(self) -> None:
        decided = decide(self._by_auto, self._budgets.take(_DECISION_COST))
        self.fields["decision"], self.boundary, warnings, is_whole = decided
        self.warnings += warnings
        if not is_whole:
            raise OutOfTimeError

    def _add_distribution(self) -> None:
        self.fields["distribution"] = distribution_of(self._priced, self._budgets.take(1))

    def _add_continuous(self) -> None:
        self.fields["continuous"] = self._report.estimate(continuous_limit(self._priced, self._budgets.take))

    def _add_scenarios(self) -> None:
        finished = []
        try:
            for index in range(len(self._request.scenarios or ())):
                finished.append(scenario_result(self._priced, index, self._budgets.take(1).progress))
        except OutOfTimeError:
            self.fields["finished_scenarios"] = finished or None
            raise
        finally:
            self.warnings += scenario_warnings(finished)
        self.fields["scenarios"] = finished
