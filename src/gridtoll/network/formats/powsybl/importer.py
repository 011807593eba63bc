"""Runs pypowsybl's importer, and keeps every warning that it logs or reports."""

import json
import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NotRequired, TypedDict

from gridtoll.errors import FileError
from gridtoll.network.formats.powsybl import java_heap

# One row of a pypowsybl table, by column, with its index as "id".
TableRow = dict[str, Any]
# pypowsybl's own objects, for which there is no type information here.
_PowsyblNetwork = Any
_PowsyblReport = Any

_PARAMETERS = {
    # A line that is open at its boundary node is still energised from the other end.
    "iidm.import.cgmes.disconnect-boundary-line-if-boundary-side-is-disconnected": "false",
    "iidm.import.cgmes.use-detailed-dc-model": "false",
}
_AS_ONE_PART = {"iidm.import.cgmes.cgm-with-subnetworks": "false"}
# pypowsybl has one logger for all threads.
_ONE_IMPORT_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Imported:
    """A file as pypowsybl read it, with its warnings."""

    network: _PowsyblNetwork
    warnings: list[str]
    is_merged: bool
    """Whether the case has several parts, each from another operator."""

    @cached_property
    def aliases(self) -> list[TableRow]:
        """The CGMES ids of each element's parts, such as its terminals and tap changers."""
        return self.table("aliases")

    def table(self, name: str) -> list[TableRow]:
        """The rows of one of pypowsybl's tables, with all their columns: "lines" for
        `get_lines`."""
        frame = getattr(self.network, f"get_{name}")(all_attributes=True).reset_index()
        names, columns = list(frame.columns), (column.tolist() for _, column in frame.items())
        records = [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
        if self.is_merged:
            # pypowsybl lists the parts of a merged case in another order on each run.
            records.sort(key=lambda row: row["id"])
        return records


class _ReportNode(TypedDict):
    """One message of pypowsybl's report, as its JSON has it."""

    messageKey: str
    values: NotRequired[dict[str, dict[str, object]]]
    """What the message's template refers to, by name. Each has its "value"."""
    children: NotRequired[list["_ReportNode"]]


class _WarningCollector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


@contextmanager
def _logged_warnings() -> Iterator[list[str]]:
    """Yield a list that collects what pypowsybl logs. Other threads' imports wait meanwhile."""
    logger, collector = logging.getLogger("powsybl"), _WarningCollector()
    with _ONE_IMPORT_AT_A_TIME:
        logger.setLevel(logging.WARNING)
        # They become notes, and would otherwise be printed by the hundred as well.
        logger.propagate = False
        logger.addHandler(collector)
        try:
            yield collector.messages
        finally:
            logger.removeHandler(collector)


def run_importer(source: Path, name: str, kind: str) -> Imported:
    """Import `source`, a scratch copy of the file that the user called `name`, in the format
    `kind`."""

    def as_named(message: str) -> str:
        """A message with the user's name for the file, and without the Java stack after its first
        line."""
        first_line = message.strip().partition("\n")[0]
        return first_line.replace(str(source), name).replace(source.name, name)

    with _logged_warnings() as logged:
        java_heap.keep_small()
        import pypowsybl

        report = pypowsybl.report.ReportNode()
        try:
            network = _load(source, report)
        except pypowsybl.PyPowsyblError as problem:
            raise unreadable(name, kind, as_named(str(problem))) from None
    if not len(network.get_voltage_levels()):
        raise unreadable(name, kind, "it gives no buses")
    tree = json.loads(report.to_json())
    reported = _reported_warnings(tree["reportRoot"], tree["dictionaries"]["default"])
    warnings = sorted({as_named(message) for message in (*logged, *reported)})
    return Imported(network, warnings, is_merged=len(network.get_sub_networks()) > 1)


def _load(source: Path, report: _PowsyblReport) -> _PowsyblNetwork:
    """Load a case with a part for each operator or, if pypowsybl cannot split it, as one part."""
    import pypowsybl

    try:
        return pypowsybl.network.load(source, _PARAMETERS, [], report)
    except pypowsybl.PyPowsyblError as problem:
        # It cannot split a case by authority if one has two EQ profiles, as boundary sets may.
        if "Duplicate key" not in str(problem):
            raise
    return pypowsybl.network.load(source, _PARAMETERS | _AS_ONE_PART, [], report)


def unreadable(name: str, kind: str, reason: str) -> FileError:
    """The error for a file that cannot be read in the format `kind`."""
    return FileError(
        f"{name}: cannot be read as {kind}: {reason.rstrip('.')}. Check that the export is "
        "complete."
    )


def _reported_warnings(node: _ReportNode, templates: dict[str, str]) -> Iterator[str]:
    """The texts of the warnings and errors at a node of the report and below it."""
    values = {key: str(entry["value"]) for key, entry in node.get("values", {}).items()}
    if values.get("reportSeverity") in ("WARN", "ERROR"):
        template = templates.get(node["messageKey"], node["messageKey"])
        yield re.sub(r"\$\{(\w+)\}", lambda match: values.get(match[1], "?"), template)
    for child in node.get("children", []):
        yield from _reported_warnings(child, templates)
