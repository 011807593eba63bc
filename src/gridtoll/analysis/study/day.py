"""Prices one day under all scenarios: validate → power flow → each method.

Each step is done once for the scenarios that give it the same things to work on. So tariffs that
differ only in their rules share the readings and the power flow, and often a method's result too.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date
from functools import lru_cache, partial
from typing import Generic, NamedTuple, TypeVar

from gridtoll.analysis.study.charges import Charges, day_charges
from gridtoll.analysis.study.jobs import DayJob, ScenarioJob
from gridtoll.analysis.study.kept_flows import keep_flows
from gridtoll.errors import BlockedError
from gridtoll.network.grid import Grid
from gridtoll.schemas.findings import Finding
from gridtoll.schemas.results import FLOWS
from gridtoll.settlement.calculation import Amounts, Solved, allocate, noticed, priced_again, solve
from gridtoll.settlement.inputs import Inputs, Validated, validated
from gridtoll.settlement.job import Job, stored_grid
from gridtoll.settlement.store import rehearsal_at, store_rehearsal
from gridtoll.settlement.tables import flows_table
from gridtoll.settlement.tariff import tariff_weights
from gridtoll.storage.lake import Lake, digest
from gridtoll.storage.runs import Run

_Result = TypeVar("_Result")
# The columns of a grid, and the sections of the rules, that neither validation nor a power flow reads.
_COMMERCIAL_COLUMNS = {
    "owner_id", "party_id", "annual_micro", "pool", "length_km", "capacity_mw", "weight", "area", "path",
}  # fmt: skip
_COMMERCIAL_RULES = {"cost", "allocation", "losses", "tariff"}


class Steps(NamedTuple):
    """The work itself. The flow gives Prefect tasks in place of these functions."""

    validate: Callable[[Lake, Job], Validated] = partial(validated, with_data_docs=False)
    power_flow: Callable[[Inputs], Solved] = solve
    allocate: Callable[[Solved, str], Amounts] = allocate


class KeptDay(NamedTuple):
    """What a scenario's pools read of a day."""

    run: Run
    flows_key: str


@dataclass(frozen=True)
class ScenarioDay:
    """How a day came out under one scenario."""

    error: str = ""
    """Why it is blocked, if it is."""
    charges: Charges | None = None
    warnings: list[Finding] = field(default_factory=list)
    kept: KeptDay | None = None


class PricedDay(NamedTuple):
    """A day's results, for each scenario that has readings on it."""

    day: date
    scenarios: dict[str, ScenarioDay]


def price_day(lake: Lake, job: DayJob, steps: Steps) -> PricedDay:
    pricer, found = _DayPricer(lake, steps), {}
    for name, own in job.scenarios.items():
        try:
            found[name] = pricer.price(own)
        except BlockedError as blocked:
            first, *others = str(blocked).splitlines()
            found[name] = ScenarioDay(first + (f" (And {len(others)} more.)" if others else ""))
    return PricedDay(job.day, found)


class _Once(Generic[_Result]):
    """Remembers each result by a key. A step that blocks the day is not tried again either."""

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


class _DayPricer:
    """Holds what the scenarios of one day have worked out so far."""

    def __init__(self, lake: Lake, steps: Steps) -> None:
        self._lake, self._steps = lake, steps
        self._validated, self._flows = _Once[Validated](), _Once[Solved]()
        self._with_costs, self._amounts = _Once[Solved](), _Once[Amounts]()

    def price(self, own: ScenarioJob) -> ScenarioDay:
        """Raises BlockedError."""
        job, grid = own.job, stored_grid(self._lake, own.job.grid)
        checked = self._validated(
            _readings_key(job, grid), lambda: self._steps.validate(self._lake, job)
        )
        if not checked.passed:
            raise BlockedError(checked.findings)
        inputs = replace(checked.inputs, rules=job.rules, grid_key=job.grid, grid=grid)
        flows_key = _flows_key(inputs)
        flows = self._flows(flows_key, lambda: self._steps.power_flow(inputs))
        key = digest([_readings_key(job, grid), job.grid, _terms(job)])
        solved = self._with_costs(
            key, lambda: flows if flows.inputs is inputs else priced_again(flows, inputs)
        )
        kept = None
        if own.has_pools:
            kept = KeptDay(self._kept_run(job, checked, solved), flows_key)
        if own.has_method_pools:
            keep_flows(self._lake, flows_key, solved)
        if not own.is_charged:
            return ScenarioDay(kept=kept)
        results = {
            method: self._amounts(f"{key} {method}", partial(self._steps.allocate, solved, method))
            for method in tariff_weights(job.rules)
        }
        # The scenarios that share a `Solved` may weigh its methods differently.
        solved = replace(solved, inputs=inputs)
        warnings = [*checked.findings, *noticed(solved, results)]
        return ScenarioDay(charges=day_charges(solved, results), warnings=warnings, kept=kept)

    def _kept_run(self, job: Job, checked: Validated, solved: Solved) -> Run:
        """One serves all scenarios with the same readings and grid, so they can share a pool too."""
        name = digest([_readings_key(job, solved.inputs.grid), job.grid])
        # A cluster runs a day again when it loses a worker.
        if (run := rehearsal_at(self._lake, name, job)).folder.exists():
            return run
        day, tables = replace(checked, fingerprint=name), {FLOWS: flows_table(0, solved)}
        return store_rehearsal(self._lake, name, job, day, tables, cost=0)


def _readings_key(job: Job, grid: Grid) -> str:
    """Equal for two jobs that validation cannot tell apart."""
    ignored: dict[str, bool | set[str]] = {
        "grid": True,
        "grid_as_written": True,
        "corrected": True,
        "rules": _COMMERCIAL_RULES,
    }
    keys = _grid_keys(grid)
    return digest([job.model_dump_json(exclude=ignored), keys.network, keys.transactions])


def _flows_key(inputs: Inputs) -> str:
    """Equal for two days that have the same power flow, however they came by their readings."""
    settings = inputs.rules.model_dump(mode="json", include={"power_flow", "estimation"})
    readings = inputs.readings.without_transactions().digest()
    return digest([_grid_keys(inputs.grid).network, readings, inputs.networks.digest(), settings])


def _terms(job: Job) -> dict[str, object]:
    """The rules on which a method's amounts depend, given the flows."""
    idle = {"allocation": {"methods"}}
    return job.rules.model_dump(mode="json", include=_COMMERCIAL_RULES - {"tariff"}, exclude=idle)


class _GridKeys(NamedTuple):
    """Hashes of a grid without its costs, owners and payers."""

    network: str
    transactions: str


@lru_cache(maxsize=12)
def _grid_keys(grid: Grid) -> _GridKeys:
    *network, transactions = (
        {name: column for name, column in table.columns.items() if name not in _COMMERCIAL_COLUMNS}
        for table in (grid.buses, grid.branches, grid.points, grid.transactions)
    )
    return _GridKeys(
        digest([network, grid.base_mva, grid.references.tolist()]), digest(transactions)
    )
