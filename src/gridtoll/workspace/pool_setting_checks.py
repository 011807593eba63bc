"""Checks each era's pools against its other settings, and that its costs have a tariff or a pool."""

from collections.abc import Iterator
from datetime import datetime

from gridtoll.allocation.registry import missing_data, unmet_needs
from gridtoll.errors import suggestion
from gridtoll.periods import Calendar
from gridtoll.schemas import settings as s
from gridtoll.schemas.pools import Pool
from gridtoll.workspace.dated_rows import IMPLIED, Tables
from gridtoll.workspace.eras import Key, WrittenEra
from gridtoll.workspace.settings_file import SettingsFile
from gridtoll.workspace.table_reader import ProblemReport

_NEEDED_FOR = {
    "party": 'by = "party"',
    "per": 'by = "rate"',
    "threshold": 'a method with recover = "threshold"',
    "peaks": 'the quantity "system_peak", or a method with periods = "peak"',
}
Problem = tuple[Key, str]
"""A key within a pool, and what is wrong with it."""


def check_pool_settings(
    file: SettingsFile, era: WrittenEra, tables: Tables, report: ProblemReport
) -> None:
    """Report each pool's keys that are stray, missing or unusable. `tables` has the era's rows."""
    for name, pool in era.pools().items():
        own_keys = [key[2:] for key in era.keys_set_anew() if key[:2] == ("pools", name)]
        for key, problem in (
            *_stray_keys(pool, own_keys),
            *_missing_keys(pool, tables),
            *_given_peaks(pool, file),
            *_method_needs(pool, era, tables),
        ):
            report.problems.append(f"{file.pool_setting(era, name, *key)}: {problem}.")


def check_tariff(
    file: SettingsFile, era: WrittenEra, tables: Tables, report: ProblemReport
) -> None:
    """Report an era without a `[tariff]`, unless pools recover all of its cost."""
    if era.raw.get("tariff", {}) != {}:
        return
    by_flow = era.section("cost", s.Cost).model == "mw_km"
    unpooled = [
        row
        for row in tables.get("assets", [])
        if not row["pool"] and IMPLIED not in row and row["length_km" if by_flow else "annual_cost"]
    ]
    remedy = "Add a weight per method, such as tracing = 1.0"
    if not file.has_pools:
        report.problems.append(f"{file.where(era, 'tariff')}: [tariff]: is missing. {remedy}.")
    for row in unpooled if file.has_pools else ():
        problem = "is empty, and there is no [tariff] to recover the cost. Name a pool, or add one."
        report.add(row, "pool", problem)


def _stray_keys(pool: Pool, own_keys: list[Key]) -> Iterator[Problem]:
    """The keys without effect among those that the era sets itself.

    Such a key is a slip, unless it is left over from before a change.
    """
    for name in dict.fromkeys(key[0] for key in own_keys):
        if name not in pool.keys_that_apply():
            needs = _NEEDED_FOR.get(name, "a method")
            yield (name,), f"has no effect here; it is for {needs}. Set that, or remove it"
    of_peaks = [key for key in own_keys if key[0] == "peaks"]
    if pool.peaks.at and of_peaks and ("peaks", "at") not in of_peaks:
        yield of_peaks[0], "has no effect while the periods are given by at. Unset that"


def _missing_keys(pool: Pool, tables: Tables) -> Iterator[Problem]:
    """The keys that a pool's other keys call for, and a `party` that is unknown."""
    parties = [row["party_id"] for row in tables.get("parties", []) if row["party_id"]]
    if pool.by == "party" and pool.party is None:
        yield ("by",), '"party" needs party, the party_id that pays. Add it'
    elif pool.by == "party" and pool.party and parties and pool.party not in parties:
        hint = suggestion(pool.party, parties)
        yield ("party",), f"{pool.party!r} is not among the parties{hint}. Correct it"
    if pool.by == "rate" and pool.per is None:
        yield ("by",), '"rate" needs per, the quantity that its rates are for. Add it'
    if "threshold" in pool.keys_that_apply() and pool.threshold is None:
        yield ("recover",), '"threshold" needs threshold, such as 0.3. Add it'


def _given_peaks(pool: Pool, file: SettingsFile) -> Iterator[Problem]:
    """The times in `peaks.at` that start no period, or are repeated."""
    seen: set[int] = set()
    for moment in pool.peaks.at or ():
        if calendar := file.calendar_on(moment.date()):
            if problem := why_no_period_start(moment, calendar, seen):
                yield ("peaks", "at"), f"{moment.isoformat(' ', 'minutes')} {problem}"
            seen.update(calendar.instants(moment))


def why_no_period_start(moment: datetime, calendar: Calendar, seen: set[int]) -> str:
    """Why a time is no period's start, or is among the `seen` ones; else ""."""
    instants, zone = calendar.instants(moment), calendar.zone.key
    if not 1950 <= moment.year <= 2200:
        return "is in no year that can be settled. Correct it"
    if not instants:
        return f"is skipped by a clock change in {zone}. Correct it"
    if len(instants) > 1:
        return f"comes twice in {zone}. Add its UTC offset, as in +01:00"
    if instants[0] not in calendar.starts(calendar.day_of(instants[0])):
        return f"starts no period of {calendar.settings.period_minutes} minutes. Correct it"
    return "stands twice. Keep one" if instants[0] in seen else ""


def _method_needs(pool: Pool, era: WrittenEra, tables: Tables) -> Iterator[Problem]:
    """What the pool's method lacks in the master data."""
    if pool.method and {"assets", "branches", "buses", "points", "transactions"} <= tables.keys():
        missing = missing_data(tables, era.section("power_flow", s.PowerFlow).model)
        if needed := unmet_needs(pool.method, missing):
            yield ("by",), f"{pool.method} needs {needed}. Add that, or choose another"
