"""Warnings about what a month's bill leaves out, and about doubtful readings under it.

Each may be meant, so none stops an issue.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

from gridtoll.billing.issue import Issue
from gridtoll.billing.ledger import Ledger
from gridtoll.billing.month_bill import DayCharges
from gridtoll.errors import some
from gridtoll.money import round_to
from gridtoll.periods import spans
from gridtoll.schemas import expectations
from gridtoll.schemas.findings import Finding
from gridtoll.settlement.pools.job import PoolJob, stored_job
from gridtoll.storage.lake import Lake
from gridtoll.storage.runs import Run
from gridtoll.workspace.dated_rows import overlap
from gridtoll.workspace.model import Workspace
from gridtoll.workspace.table_checks import gaps_between_rows

# The rules whose findings suggest that a reading does not mean what it was billed as.
_RULES_OF_DOUBT = (
    "absent_asset",
    "absent_point",
    "end_stamps",
    expectations.RULE,
    "files_disagree",
    "idle",
    "interval",
    "meter_clock",
    "meter_replaced",
    "moved_equipment",
    "placeholder",
    "register",
    "snapshot_import",
    "snapshot_mismatch",
    "tags_disagree",
    "unbilled_injection",
    "unit",
)
_STRAY_READINGS = ("spike", "rejected_measurement")


def bill_warnings(
    workspace: Workspace, issue: Issue, ledger: Ledger, days: list[DayCharges]
) -> list[str]:
    """All warnings about the month's runs and master data, a sentence or two each."""
    month = (issue.days[0], issue.days[-1])
    jobs = [stored_job(run) for run in issue.pools]
    runs = (*issue.runs, *_peak_days(ledger.lake, issue, jobs))
    findings = {run.day: run.findings() for run in runs}
    return [
        *_unrecovered_cost(issue, days),
        *(f"Pool {r.pool} of {r.month}: {text}" for r in issue.pools for text in r.record.warnings),
        *workspace.doubts,
        *_dropped_days(workspace, issue, ledger),
        *(str(gap) for gap in gaps_between_rows(workspace.tables) if overlap(gap.days, month)),
        *_unused_columns(workspace),
        *_unused_readings(issue, findings),
        *_doubtful_readings(findings),
        *_doubtful_peaks(jobs, findings),
        *_losses_without_charge(issue, days),
    ]


def _peak_days(lake: Lake, issue: Issue, jobs: list[PoolJob]) -> list[Run]:
    """The runs of other months in which the pools' peaks lie."""
    runs = (run for job in jobs for run in job.stored_runs(lake).values())
    return [run for run in runs if run.day not in issue.days]


def _unrecovered_cost(issue: Issue, days: list[DayCharges]) -> Iterator[str]:
    if total := round_to(sum(day.unrecovered for day in days), issue.minor_unit):
        yield (
            f"{issue.money(total):,f} {issue.currency} of the cost of {issue.month} is unrecovered, "
            f"and billed to nobody: {spans(day.day for day in days if day.unrecovered)}. The views "
            "findings and period_costs have the details."
        )


def _dropped_days(workspace: Workspace, issue: Issue, ledger: Ledger) -> Iterator[str]:
    """A warning about invoiced days that the settings have since put outside the billed span."""
    if not ledger.batches:
        return
    invoiced_days = ledger.batches[-1].record.runs.keys()
    if dropped := invoiced_days - set(workspace.billed_days(issue.month)):
        yield (
            f"[settlement] start or end now leaves out {spans(dropped)}, which was invoiced and "
            "is credited back. If that is not meant, set the date back and invoice again."
        )


def _unused_columns(workspace: Workspace) -> Iterator[str]:
    if workspace.unused_columns:
        yield (
            f"These columns are not used: {some(workspace.unused_columns, 12)}. If one is meant to "
            "bear on the bill, give it the manual's name, such as tax_rate or valid_to."
        )


def _unused_readings(issue: Issue, findings: dict[date, list[Finding]]) -> Iterator[str]:
    days_of: dict[str, list[date]] = defaultdict(list)
    for day, of_day in findings.items():
        for finding in of_day:
            if finding.rule == "known_tags" and finding.element_id:
                days_of[finding.element_id].append(day)
    if days_of:
        tags = some((f"{tag!r} on {spans(days)}" for tag, days in sorted(days_of.items())), 5, "; ")
        yield (
            f"Readings of {issue.month} were not used, since their tag is unknown or its element "
            f"was not in force: {tags}. If they are a customer's, others pay its share: check "
            "valid_from, valid_to and tags.csv."
        )


def _doubtful_readings(findings: dict[date, list[Finding]]) -> Iterator[str]:
    """A warning for each rule of doubt, and each of the operator's expectations, with findings."""
    days_of: dict[str, set[date]] = defaultdict(set)
    first: dict[str, Finding] = {}
    for day, of_day in findings.items():
        for finding in of_day:
            if finding.rule not in _RULES_OF_DOUBT or finding.severity == "info":
                continue
            kind = finding.rule
            if finding.rule == expectations.RULE:
                kind = expectations.Failure.in_message(finding.message).expectation
            days_of[kind].add(day)
            first.setdefault(kind, finding)
    for kind, days in days_of.items():
        rule, message = first[kind].rule, first[kind].message
        yield f"Readings of {spans(days)} are in doubt ({rule}). The first finding: {message}"


def _doubtful_peaks(jobs: list[PoolJob], findings: dict[date, list[Finding]]) -> Iterator[str]:
    """A warning if a day that sets a pool's peak has a spike or a rejected measurement.

    A stray reading spoils one period under the tariff, but as a peak it sets a whole month.
    """
    pools: set[str] = set()
    strays: dict[date, str] = {}
    for job in jobs:
        by_own_peak = any(stretch.rules.quantity == "own_peak" for stretch in job.stretches)
        for day in {*(job.days if by_own_peak else ()), *(peak.day for peak in job.peaks)}:
            for finding in (one for one in findings.get(day, []) if one.rule in _STRAY_READINGS):
                pools.add(job.pool)
                strays.setdefault(day, finding.message)
    if strays:
        yield (
            f"The peaks of pool {', '.join(sorted(pools))} may rest on false readings of "
            f"{spans(strays)}. The first finding: {strays[min(strays)]}"
        )


def _losses_without_charge(issue: Issue, days: list[DayCharges]) -> Iterator[str]:
    priced = {run.day for run in issue.runs if run.rules.losses.price}
    if lossless := [day.day for day in days if day.day in priced and not day.billed(losses=True)]:
        yield (
            f"losses.price is set, but the flows of {spans(lossless)} have no losses to bill. They "
            'need [power_flow] model = "ac" or "estimated" and the branches\' r_pu, or "measured" '
            "and readings at both ends."
        )
