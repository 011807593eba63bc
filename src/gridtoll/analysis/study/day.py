"""Prices one day under all scenarios: validate → power flow → each method.

Each step is done once for the scenarios that give it the same things to work on. So tariffs that
differ only in their rules share the readings and the power flow, and often a method's result too.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date
from functools import lru_cache, partial
from typing import Generic, NamedTuple, TypeVar

from gridtoll.analysis.study.charges import ChargeSums, day_charges
from gridtoll.analysis.study.day_warnings import for_scenario
from gridtoll.analysis.study.jobs import DayJob, ScenarioJob
from gridtoll.analysis.study.kept_flows import keep_flows
from gridtoll.errors import BlockedError
from gridtoll.network.grid import COMMERCIAL_COLUMNS, Grid
from gridtoll.schemas.findings import Finding
from gridtoll.schemas.results import FLOWS
from gridtoll.settlement.calculation import (
    MethodAmounts,
    SolvedDay,
    allocate,
    calculation_warnings,
    priced_again,
    solve,
)
from gridtoll.settlement.inputs import DayInputs, ValidatedDay, validate_day
from gridtoll.settlement.job import GRIDS_KEPT, Job, stored_grid
from gridtoll.settlement.store import rehearsal_at, store_rehearsal
from gridtoll.settlement.tables import flows_table
from gridtoll.settlement.tariff import tariff_weights
from gridtoll.storage.lake import Lake, digest
from gridtoll.storage.runs import Run

_Result = TypeVar("_Result")
# The sections that neither validation nor a power flow reads.
_COMMERCIAL_RULES = {"cost", "allocation", "losses", "tariff"}


class DaySteps(NamedTuple):
    """The steps of pricing a day. The flow gives Prefect tasks in place of these functions."""

    validate: Callable[[Lake, Job], ValidatedDay] = partial(validate_day, with_data_docs=False)
    power_flow: Callable[[DayInputs], SolvedDay] = solve
    allocate: Callable[[SolvedDay, str], MethodAmounts] = allocate


class KeptDay(NamedTuple):
    """Where a day's inputs and flows lie in the scratch lake, for a scenario's pools to read."""

    run: Run
    flows_key: str


@dataclass(frozen=True)
class ScenarioDay:
    """How a day came out under one scenario."""

    error: str = ""
    """Why it is blocked, if it is."""
    charges: ChargeSums | None = None
    warnings: list[Finding] = field(default_factory=list)
    kept: KeptDay | None = None


class PricedDay(NamedTuple):
    """A day's results, for each scenario that has readings on it."""

    day: date
    scenarios: dict[str, ScenarioDay]


class _StepKeys(NamedTuple):
    """Hashes of all that a method's amounts depend on. Scenarios with equal keys share the
    amounts."""

    readings: str
    grid: str
    rules: str


def price_day(lake: Lake, job: DayJob, steps: DaySteps) -> PricedDay:
    """Price one day under each scenario.

    Scenarios with the same keys go together, so that only one set of costs and traces is held at a
    time.
    """
    alike: dict[_StepKeys, dict[str, ScenarioJob]] = defaultdict(dict)
    for name, own in job.scenarios.items():
        alike[_step_keys(lake, own.job)][name] = own
    pricer, priced = _DayPricer(lake, steps), dict[str, ScenarioDay]()
    for keys, jobs in alike.items():
        priced |= pricer.price(keys, jobs)
    return PricedDay(job.day, {name: priced[name] for name in job.scenarios})


def _blocked(problem: BlockedError) -> ScenarioDay:
    first, *others = str(problem).splitlines()
    return ScenarioDay(first + (f" (And {len(others)} more.)" if others else ""))


class _StepCache(Generic[_Result]):
    """One step's results by key. If the step blocks the day, that is remembered too."""

    def __init__(self) -> None:
        self._results: dict[str, _Result | BlockedError] = {}

    def __call__(self, key: str, work: Callable[[], _Result]) -> _Result:
        if key not in self._results:
            try:
                self._results[key] = work()
            except BlockedError as blocked:
                self._results[key] = blocked
        if isinstance(result := self._results[key], BlockedError):
            raise result
        return result


class _SolvedDay(NamedTuple):
    """A day's validated readings and its power flow, under one set of keys."""

    checked: ValidatedDay
    flows_key: str
    solved: SolvedDay


class _DayPricer:
    """Holds the readings and the power flows that the scenarios of one day have worked out so far."""

    def __init__(self, lake: Lake, steps: DaySteps) -> None:
        self._lake, self._steps = lake, steps
        self._validated, self._flows = _StepCache[ValidatedDay](), _StepCache[SolvedDay]()

    def price(self, keys: _StepKeys, jobs: dict[str, ScenarioJob]) -> dict[str, ScenarioDay]:
        """Price scenarios that differ at most in their tariffs' weights and their pools."""
        try:
            day = self._solve(keys, next(iter(jobs.values())).job)
        except BlockedError as problem:
            return dict.fromkeys(jobs, _blocked(problem))
        amounts, by_scenario = _StepCache[MethodAmounts](), {}
        for name, own in jobs.items():
            try:
                priced = self._charge(day, own.job, amounts) if own.is_charged else ScenarioDay()
                by_scenario[name] = replace(priced, kept=self._keep(keys, day, own))
            except BlockedError as problem:
                by_scenario[name] = _blocked(problem)
        return by_scenario

    def _solve(self, keys: _StepKeys, job: Job) -> _SolvedDay:
        """Validate the day and solve its power flow, unless another scenario has done the same."""
        checked = self._validated(keys.readings, partial(self._steps.validate, self._lake, job))
        if not checked.passed:
            raise BlockedError(checked.findings)
        grid = stored_grid(self._lake, job.grid)
        inputs = replace(checked.inputs, rules=job.rules, grid_key=job.grid, grid=grid)
        flows_key = _flows_key(inputs)
        flows = self._flows(flows_key, partial(self._steps.power_flow, inputs))
        return _SolvedDay(checked, flows_key, priced_again(flows, inputs))

    def _charge(self, day: _SolvedDay, job: Job, amounts: _StepCache[MethodAmounts]) -> ScenarioDay:
        """Run the tariff's methods that are not yet in `amounts`, and blend them into charges."""
        solved = day.solved
        results = {
            method: amounts(method, partial(self._steps.allocate, solved, method))
            for method in tariff_weights(job.rules)
        }
        own = for_scenario(day.checked.findings, job, solved.inputs.readings)
        warnings = [*own, *calculation_warnings(solved, results)]
        return ScenarioDay(charges=day_charges(solved, job.rules, results), warnings=warnings)

    def _keep(self, keys: _StepKeys, day: _SolvedDay, own: ScenarioJob) -> KeptDay | None:
        """Store the day for the scenario's pools; None if it has none.

        One run serves all scenarios with the same readings and grid, so they can share a pool.
        """
        if not own.has_pools:
            return None
        name = digest([keys.readings, keys.grid, own.has_method_pools])
        # It is also there if a cluster runs the day again, having lost a worker.
        if not (run := rehearsal_at(self._lake, own.job, name)).folder.exists():
            tables = {}
            if own.has_method_pools:
                keep_flows(self._lake, day.flows_key, day.solved)
                tables[FLOWS] = flows_table(0, day.solved)
            checked = replace(day.checked, fingerprint=name)
            store_rehearsal(self._lake, own.job, checked, tables, cost=0, name=name)
        return KeptDay(run, day.flows_key)


def _step_keys(lake: Lake, job: Job) -> _StepKeys:
    ignored: dict[str, bool | set[str]] = {
        "grid": True,
        "grid_as_written": True,
        "corrected": True,
        "rules": _COMMERCIAL_RULES,
    }
    readings = [job.model_dump_json(exclude=ignored), *_grid_keys(stored_grid(lake, job.grid))]
    rules = job.rules.model_dump(mode="json", exclude={"tariff"})
    return _StepKeys(digest(readings), job.grid, digest(rules))


def _flows_key(inputs: DayInputs) -> str:
    """A hash that is equal for inputs with the same power flow, whatever their readings' origin."""
    settings = inputs.rules.model_dump(mode="json", include={"power_flow", "estimation"})
    readings = inputs.readings.without_transactions().digest()
    return digest([_grid_keys(inputs.grid).network, readings, inputs.networks.digest(), settings])


class _GridKeys(NamedTuple):
    """Hashes of a grid without its costs, owners and payers."""

    network: str
    transactions: str


@lru_cache(maxsize=GRIDS_KEPT)
def _grid_keys(grid: Grid) -> _GridKeys:
    *network, transactions = (
        {name: column for name, column in table.columns.items() if name not in COMMERCIAL_COLUMNS}
        for table in (grid.buses, grid.branches, grid.points, grid.transactions)
    )
    return _GridKeys(
        digest([network, grid.base_mva, grid.references.tolist()]), digest(transactions)
    )
