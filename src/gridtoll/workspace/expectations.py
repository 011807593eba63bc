"""Reads the suites in `expectations/`, and tries each entry before a day can depend on it."""

import json
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any

from gridtoll.errors import FileError, suggestion
from gridtoll.files.encoding import detect
from gridtoll.schemas.expectations import FOLDER, PERIODS, READINGS, OwnExpectation, tested_columns
from gridtoll.schemas.master import POINTS, QUANTITIES
from gridtoll.schemas.results import QUALITIES
from gridtoll.workspace.dated_rows import ELEMENT_TABLES, Tables
from gridtoll.workspace.row_conditions import compared_values, condition_columns
from gridtoll.workspace.table_reader import ProblemReport

_JsonObject = dict[str, Any]
_ENTRY_KEYS = (
    "type",
    "kwargs",
    "severity",
    "description",
    "meta",
    "notes",
    "id",
    "rendered_content",
)
_SEVERITIES = ("critical", "warning", "info")
_DATES = ("valid_from", "valid_to")
# gridtoll chooses the table, and the form of the results.
_OVERRULED_ARGUMENTS = ("batch_id", "result_format", "catch_exceptions")
_POINT_KINDS = next(column.choices for column in POINTS.columns if column.name == "kind")
_ONLY_IN_READINGS = set(READINGS.names) - set(PERIODS.names)
_CLOCK_HINTS = {
    "hour": " (it is a number from 0 to under 24)",
    "weekday": " (it is a number from 1, for Monday, to 7)",
    "month": " (it is a number from 1 to 12)",
}
# What an operator may put into `meta` and expect to work, with what does.
_NOT_IN_META = {
    "severity": "put it beside the expectation's type",
    "from": "write valid_from",
    "to": "write valid_to",
}


class _MistakeError(Exception):
    """What is wrong with a suite or an entry, and the remedy."""


def read_expectations(root: Path, tables: Tables, report: ProblemReport) -> list[OwnExpectation]:
    """The entries of all suites that could be read. Mistakes go into the report."""
    by_place: dict[str, OwnExpectation] = {}
    names = None
    for path in _suite_files(root, report):
        file = path.relative_to(root).as_posix()
        names = names or _KnownNames(tables)
        try:
            suite = _suite_in(path, file)
            dates = _dates_in(suite)
        except _MistakeError as mistake:
            report.problems.append(f"{file}{mistake}")
            continue
        for number, entry in enumerate(suite["expectations"], 1):
            where = f"{file}, expectation {number}"
            try:
                by_place[where] = _expectation(entry, file, dates, names)
            except _MistakeError as mistake:
                report.problems.append(f"{where}{mistake}")
    if by_place:
        from gridtoll.expectations.trial import faults

        report.problems += [f"{where}: {fault}" for where, fault in faults(by_place).items()]
    return list(by_place.values())


def _suite_files(root: Path, report: ProblemReport) -> Iterator[Path]:
    """The JSON files under `expectations/`. A file that looks meant as one becomes a doubt."""
    for path in sorted((root / FOLDER).rglob("*")):
        relative = path.relative_to(root)
        if not path.is_file() or any(part.startswith(".") for part in relative.parts):
            continue
        if path.suffix.casefold() == ".json":
            yield path
        elif path.name.casefold().endswith((".json.txt", ".yaml", ".yml")):
            report.doubts.append(
                f"{relative.as_posix()}: is not run. Save it as JSON, under a name that ends in .json."
            )


def _suite_in(path: Path, file: str) -> _JsonObject:
    """A suite's JSON, which has a list of expectations. `file` is what messages call it."""
    try:
        with path.open("rb") as content:
            encoding, _ = detect(content, file, None)
        suite = json.loads(path.read_text(encoding), object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as problem:
        raise _MistakeError(
            f", line {problem.lineno}: is no JSON ({problem.msg}). Correct it there."
        ) from None
    except (FileError, UnicodeError):
        raise _MistakeError(": is not text. Save it as JSON in UTF-8.") from None
    if not isinstance(suite, dict) or not isinstance(suite.get("expectations"), list):
        raise _MistakeError(': is no suite. Write {"name": "…", "expectations": […]}.')
    return suite


def _without_repeats(pairs: list[tuple[str, object]]) -> _JsonObject:
    """A JSON object from its pairs, refusing a repeated key.

    JSON would keep the last of two equal keys, and lose a limit or a whole list in silence.
    """
    keys = [key for key, _ in pairs]
    if repeated := [key for key in keys if keys.count(key) > 1]:
        raise _MistakeError(f": has {repeated[0]!r} twice in one object. Keep one.")
    return dict(pairs)


def _dates_in(holder: _JsonObject) -> dict[str, date]:
    """The `valid_from` and `valid_to` in the `meta` of a suite or an entry, where given."""
    if misplaced := [key for key in _DATES if key in holder]:
        raise _MistakeError(f': {misplaced[0]} belongs in "meta". Move it there.')
    meta, dates = holder.get("meta") or {}, {}
    if not isinstance(meta, dict):
        raise _MistakeError(': "meta" must be an object, such as {"valid_from": "2025-04-01"}.')
    for key, value in meta.items():
        if key in _DATES and value:
            try:
                dates[key] = date.fromisoformat(value)
            except (TypeError, ValueError):
                raise _MistakeError(f": {key}: {value!r} is no date. Write YYYY-MM-DD.") from None
        elif key in _NOT_IN_META:
            raise _MistakeError(f": {key!r} has no effect in meta: {_NOT_IN_META[key]}.")
        elif key not in _DATES and key.casefold().startswith("valid") and suggestion(key, _DATES):
            raise _MistakeError(f": {key!r} is not read{suggestion(key, _DATES)}. Rename it.")
    return dates


def _require_keys(entry: _JsonObject) -> None:
    """Raise unless the entry has a type, its kwargs, and no key that is unknown."""
    if unknown := [key for key in entry if key not in _ENTRY_KEYS]:
        hint = " (write 'type')" if unknown[0] == "expectation_type" else ""
        raise _MistakeError(
            f": {unknown[0]!r} is no key of an expectation"
            f"{hint or suggestion(unknown[0], _ENTRY_KEYS)}. Correct or remove it."
        )
    if not isinstance(entry.get("type"), str) or not isinstance(entry.get("kwargs"), dict):
        raise _MistakeError(': needs a "type" and its "kwargs". Add them.')


def _expectation(
    entry: object, file: str, suite_dates: dict[str, date], names: "_KnownNames"
) -> OwnExpectation:
    """One checked entry of a suite. Its own dates go before the suite's."""
    if not isinstance(entry, dict):
        raise _MistakeError(': is no object. Write {"type": "…", "kwargs": {…}}.')
    dates = suite_dates | _dates_in(entry)
    if dates.get("valid_from", date.min) > dates.get("valid_to", date.max):
        raise _MistakeError(": valid_to is before valid_from. Correct one.")
    _require_keys(entry)
    kwargs = {k: v for k, v in entry["kwargs"].items() if k not in _OVERRULED_ARGUMENTS}
    # Great Expectations takes these two in either place.
    severity = str(kwargs.pop("severity", None) or entry.get("severity") or "critical").lower()
    description = kwargs.pop("description", None) or entry.get("description")
    if severity not in _SEVERITIES:
        raise _MistakeError(f": {severity!r} is no severity. Write critical, warning or info.")
    tested = tested_columns(kwargs)
    in_condition = condition_columns(kwargs.get("row_condition"))
    if wrong := [name for name in tested if not isinstance(name, str)]:
        raise _MistakeError(f": the column {wrong[0]} is no text. Put it in quotation marks.")
    on_readings = not _ONLY_IN_READINGS.isdisjoint([*tested, *in_condition])
    names.require_columns(tested, on_readings)
    names.require_values(kwargs.get("row_condition"))
    named = () if on_readings else (n for n in (*tested, *in_condition) if n not in PERIODS.names)
    return OwnExpectation.model_validate(
        {
            "file": file,
            "type": entry["type"],
            "kwargs": kwargs,
            "severity": severity,
            "description": description and " ".join(str(description).split()),
            "on_readings": on_readings,
            "series": {name: series for name in named if (series := names.series(name))},
            **dates,
        }
    )


class _KnownNames:
    """The ids and values that an expectation can name: those of the master data on any day.

    A misspelt name would select nothing, and so pass.
    """

    def __init__(self, tables: Tables) -> None:
        self._ids = {
            kind: {row[f"{kind}_id"] for row in tables[name]}
            for kind, name in ELEMENT_TABLES.items()
        }
        self._values: dict[str, set[Any]] = {
            "element_id": set().union(*self._ids.values()),
            "kind": {*_POINT_KINDS, *QUANTITIES} - {"point"},
            "quantity": {quantity for own in QUANTITIES.values() for quantity in own},
            "quality": set(QUALITIES),
            "hour": {minute // 60 + minute % 60 / 60 for minute in range(24 * 60)},
            "weekday": set(range(1, 8)),
            "month": set(range(1, 13)),
        }

    def series(self, name: str) -> tuple[str, str, str] | None:
        """The element's kind, its id and the quantity that a column name stands for, or None.

        The name is `ID.QUANTITY`, or the id alone for a point's or a transaction's MW.
        """
        element, _, quantity = name.rpartition(".")
        for element_id, own in ((name, "p_mw"), (element, quantity)):
            for kind, quantities in QUANTITIES.items():
                if own in quantities and element_id in self._ids[kind]:
                    return kind, element_id, own
        return None

    def require_columns(self, columns: list[str], on_readings: bool) -> None:
        """Raise unless each column is in the table that the expectation tests."""
        for name in columns:
            if on_readings and name not in READINGS.names:
                raise _MistakeError(
                    f": the table of readings has no column {name!r}. Test 'value', and choose the "
                    "rows by element_id in a row_condition."
                )
            if not on_readings and name not in PERIODS.names and not self.series(name):
                known = [*PERIODS.names, *READINGS.names, *self._series_names()]
                raise _MistakeError(
                    f": there is no column {name!r}{suggestion(name, known)}. Write a point's id, "
                    "ID.QUANTITY, or 'value'."
                )

    def require_values(self, condition: object) -> None:
        """Raise if a row condition compares a column with a value that no row can have."""
        for column, value in compared_values(condition):
            known = self._values.get(column)
            if known is not None and (isinstance(value, list | dict) or value not in known):
                hint = (
                    suggestion(str(value), known)
                    if column not in _CLOCK_HINTS
                    else _CLOCK_HINTS[column]
                )
                raise _MistakeError(
                    f": no row has {column} {value!r}{hint}. Correct the condition."
                )

    def _series_names(self) -> Iterator[str]:
        yield from self._ids["point"]
        for kind, quantities in QUANTITIES.items():
            yield from (f"{name}.{quantity}" for name in self._ids[kind] for quantity in quantities)
