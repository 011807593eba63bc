"""A day's validated inputs, and the fingerprint that says whether they are new."""

from dataclasses import asdict, dataclass, field, replace
from datetime import date
from functools import cached_property
from itertools import groupby

import numpy as np

from gridtoll.kernels import Floats, Ints
from gridtoll.network.changes import PeriodGroup
from gridtoll.network.dispatch import Dispatch
from gridtoll.network.grid import Grid
from gridtoll.network.state import NO_FLOW_MW
from gridtoll.periods import Calendar
from gridtoll.readings.periods.day import DayReadings
from gridtoll.readings.periods.day_assembly import AssembledDay, DayAssembler
from gridtoll.readings.periods.snapshots.networks import DayNetworks
from gridtoll.schemas import expectations
from gridtoll.schemas.findings import Finding, error
from gridtoll.schemas.results import FLOWS, INPUTS, NETWORK_CHANGES, START_VOLTAGES
from gridtoll.schemas.settings import Rules
from gridtoll.settlement.job import Job, stored_expectations, stored_grid, stored_tags
from gridtoll.storage.lake import JsonObject, Lake, digest
from gridtoll.storage.runs import Run

_MOST_PER_RULE = 200
# Warnings that must come to light, and go again, even if all else is as before.
_FINGERPRINTED_WARNINGS = (
    "known_tags", "nonexistent_time", "snapshot_mismatch", "snapshot_import", "absent_point",
    "absent_asset",
)  # fmt: skip


@dataclass(frozen=True)
class DayInputs:
    """All that a day is calculated from: its rules, its grid, and each period's readings and
    network."""

    day: date
    rules: Rules
    grid_key: str
    """The key under which the lake holds `grid`."""
    grid: Grid
    readings: DayReadings
    networks: DayNetworks
    stand_for: Floats | None = None
    """[period] In a study of a few periods, the hours that each stands for."""

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.rules.settlement)

    @property
    def hours(self) -> Floats:
        """[period] The hours that each is charged for."""
        if self.stand_for is not None:
            return self.stand_for
        return np.full(len(self.readings.starts), self.calendar.hours)

    @cached_property
    def dispatch(self) -> Dispatch:
        """The readings as the power flow takes them."""
        calendar = self.calendar
        return self.readings.dispatch(self.grid, [calendar.label(t) for t in self.readings.starts])

    @cached_property
    def groups(self) -> list[PeriodGroup]:
        """The periods, grouped by the network that they have."""
        return self.networks.groups(self.grid, self.dispatch)

    def take(self, periods: Ints) -> "DayInputs":
        """The inputs of these periods alone, which are given in order by their places in the day."""
        return replace(
            self,
            readings=self.readings.take(periods),
            networks=self.networks.take(periods),
            stand_for=None if self.stand_for is None else self.stand_for[periods],
        )


@dataclass(frozen=True)
class ValidatedDay:
    """A day's inputs, with what the checks found and the fingerprint of both."""

    inputs: DayInputs
    findings: list[Finding]
    fingerprint: str
    data_docs: str | None = None
    """Great Expectations' HTML page on the findings, if one was made."""
    has_tested: dict[str, bool] = field(default_factory=dict)
    """For each of the operator's expectations, whether the day had a value for it."""

    @property
    def passed(self) -> bool:
        """Whether no finding is an error, so that the day can be calculated."""
        return not any(item.severity == "error" for item in self.findings)


def stored_inputs(lake: Lake, run: Run) -> DayInputs:
    """The inputs that a run was calculated from, as it stored them."""
    starts, key = run.starts, run.grid_key
    readings = DayReadings.of(run.read(INPUTS), starts)
    networks = DayNetworks.stored(starts, run.read(NETWORK_CHANGES), run.read(START_VOLTAGES))
    return DayInputs(run.day, run.rules, key, stored_grid(lake, key), readings, networks)


def stored_flows(run: Run, branches: int) -> Floats:
    """[period, branch] MW, without sign: the mean of the flows at both ends, as the run stored them."""
    flows = run.read(FLOWS)
    mw = np.abs(flows["p_from_mw"].to_numpy() - flows["p_to_mw"].to_numpy()) / 2
    return np.where(mw > NO_FLOW_MW, mw, 0.0).reshape(branches, -1).T


def validate_day(lake: Lake, job: Job, *, with_data_docs: bool = True) -> ValidatedDay:
    """Assembles the job's day from its files, and runs every check on it.

    `with_data_docs` adds Great Expectations' page if a suite has found an error, or one of the
    operator's expectations has found anything.
    """
    # Great Expectations takes seconds to import, and explaining a charge does not need it.
    from gridtoll.readings.checks.own_expectations import run_own_expectations
    from gridtoll.readings.checks.period_tables import PeriodTables
    from gridtoll.readings.checks.validation import validate

    grid, rules = stored_grid(lake, job.grid), job.rules
    if not len(grid.branches) or not len(grid.points):
        return _without_grid(job, grid)
    assembly = _assembled(lake, job, grid)
    # The operator's expectations see the whole day, also in a study of a few of its periods.
    whole_day = PeriodTables(assembly.readings, grid, Calendar(rules.settlement))
    own = run_own_expectations(stored_expectations(lake, job), whole_day)
    assembly, stand_for = _chosen_periods(assembly, job)
    inputs = DayInputs(
        job.day, rules, job.grid, grid, assembly.readings, assembly.networks, stand_for
    )
    built_in = validate(assembly, inputs.dispatch, inputs.groups, rules)
    by_suites, page = [*built_in.findings, *own.findings], None
    if with_data_docs and (own.findings or any(item.severity == "error" for item in by_suites)):
        from gridtoll.expectations.data_docs import data_docs

        page = data_docs([*own.tested, *built_in.tested], capped_findings(by_suites), str(job.day))
    findings = [*by_suites, *_findings_outside_suites(job, assembly, inputs)]
    fingerprint = _fingerprint(inputs, findings)
    return ValidatedDay(inputs, capped_findings(findings), fingerprint, page, own.has_tested)


def _without_grid(job: Job, grid: Grid) -> ValidatedDay:
    """A day that is blocked because no branch or no point is in force on it."""
    starts = Calendar(job.rules.settlement).starts(job.day)
    nothing = DayReadings(starts, [], np.zeros((0, len(starts))), np.zeros((0, len(starts)), int))
    inputs = DayInputs(job.day, job.rules, job.grid, grid, nothing, DayNetworks.unchanged(starts))
    message = f"No branch or no point is in force on {job.day}. Check valid_from and valid_to."
    findings = [error("master_data", message)]
    return ValidatedDay(inputs, findings, _fingerprint(inputs, findings))


def _assembled(lake: Lake, job: Job, grid: Grid) -> AssembledDay:
    assembler = DayAssembler(
        lake=lake,
        file_days=job.pieces,
        tags=stored_tags(lake, job),
        grid=grid,
        rules=job.rules,
        when_missing=job.when_missing,
        reference_bus=job.reference_bus,
        nameplates=job.nameplates,
        planned=job.planned,
    )
    return assembler.assemble(job.day, dict(job.opening), job.opening_snapshot)


def _chosen_periods(assembly: AssembledDay, job: Job) -> tuple[AssembledDay, Floats | None]:
    """In a study of a few periods, those alone and [period] the hours that each stands for.
    Otherwise the whole day and None."""
    if not job.stand_for:
        return assembly, None
    chosen = assembly.take(np.flatnonzero(np.isin(assembly.readings.starts, list(job.stand_for))))
    return chosen, np.array([job.stand_for[start] for start in chosen.readings.starts.tolist()])


def _findings_outside_suites(job: Job, assembly: AssembledDay, inputs: DayInputs) -> list[Finding]:
    """What reading the files found, what is implausible, and a network that cannot be solved."""
    from gridtoll.readings.checks.plausibility import findings_on

    findings = [
        *job.file_findings,
        *findings_on(assembly, inputs.dispatch, inputs.groups, job.rules),
    ]
    if job.network_refusal and assembly.snapshots.on_master_network[assembly.periods].any():
        findings.append(error("unmodelled_equipment", job.network_refusal))
    return findings


def capped_findings(findings: list[Finding]) -> list[Finding]:
    """The findings with the errors first, and with no more of one rule than a person would read."""
    kept: list[Finding] = []
    ordered = sorted(findings, key=lambda item: (item.severity, item.rule))
    for (severity, rule), group in groupby(ordered, lambda item: (item.severity, item.rule)):
        items = list(group)
        kept += items[:_MOST_PER_RULE]
        if len(items) > _MOST_PER_RULE:
            kept.append(
                Finding(severity, rule, f"And {len(items) - _MOST_PER_RULE} more like these.")
            )
    return kept


def unused_settings(rules: Rules) -> dict[str, bool | set[str]]:
    """The settings that cannot change a day's charges under these rules, in the form of pydantic's
    `exclude`. Quality settings count only by what they do to the day's readings."""
    unused: dict[str, bool | set[str]] = {
        "quality": True,
        "allocation": rules.allocation.unread_by(rules.allocation.methods),
    }
    if rules.power_flow.model != "ac":
        unused["power_flow"] = {"fallback", "reactive_limits"}
    if rules.power_flow.model != "estimated":
        unused["estimation"] = True
    return unused


def effective_settings(rules: Rules) -> JsonObject:
    """The settings that can change a day's charges, by section. Those at their default are left
    out, so that a setting added later changes no fingerprint."""
    settings = rules.model_dump(mode="json", exclude_defaults=True, exclude=unused_settings(rules))
    return {name: section for name, section in settings.items() if section}


def _fingerprint(inputs: DayInputs, findings: list[Finding]) -> str:
    """A hash of all that makes a new version of a day: its settings, grid, readings and networks,
    its errors, and a few kinds of warning."""
    own = [item for item in findings if item.rule == expectations.RULE]
    others = (item for item in findings if item.rule != expectations.RULE)
    errors = [asdict(item) for item in others if item.severity == "error"]
    warnings = sorted(
        {
            (item.rule, item.element_id or "")
            for item in findings
            if item.rule in _FINGERPRINTED_WARNINGS
        }
    )
    # The operator's own expectations count by what they find, and not by their files or wording.
    warnings += sorted(
        (item.severity, expectations.Failure.in_message(item.message).facts) for item in own
    )
    settings = effective_settings(inputs.rules)
    content = [inputs.day, settings, inputs.grid_key, inputs.readings.digest(), errors, warnings]
    if networks := inputs.networks.digest():
        content.append(networks)
    return digest(content)
