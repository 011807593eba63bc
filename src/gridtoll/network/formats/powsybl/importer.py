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
from typing import Any

from gridtoll.errors import FileError
from gridtoll.network.formats.powsybl import java_heap

# One row of a pypowsybl table, by column, with its index as "id".
Record = dict[str, Any]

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

    network: Any
    """pypowsybl's own, which has no type information here."""
    warnings: list[str]
    is_merged: bool

    @cached_property
    def aliases(self) -> list[Record]:
        """The CGMES ids of each element's parts, such as its terminals and tap changers."""
        return self.table("aliases")

    def table(self, name: str) -> list[Record]:
        frame = getattr(self.network, f"get_{name}")(all_attributes=True).reset_index()
        names, columns = list(frame.columns), (column.tolist() for _, column in frame.items())
        records = [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
        if self.is_merged:
            # pypowsybl lists the parts of a merged case in another order on each run.
            records.sort(key=lambda row: row["id"])
        return records


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


@contextmanager
def _logged_warnings() -> Iterator[list[str]]:
    logger, collector = logging.getLogger("powsybl"), _Collector()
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
    """`source` is a scratch copy of the file that the user called `name`."""

    def as_named(message: str) -> str:
        """Without the scratch folder, or the Java stack that follows the first line."""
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


def _load(source: Path, report: Any) -> Any:
    import pypowsybl

    try:
        return pypowsybl.network.load(source, _PARAMETERS, [], report)
    except pypowsybl.PyPowsyblError as problem:
        # It cannot split a case by authority if one has two EQ profiles, as boundary sets may.
        if "Duplicate key" not in str(problem):
            raise
    return pypowsybl.network.load(source, _PARAMETERS | _AS_ONE_PART, [], report)


def unreadable(name: str, kind: str, reason: str) -> FileError:
    return FileError(
        f"{name}: cannot be read as {kind}: {reason.rstrip('.')}. Check that the export is "
        "complete."
    )


def _reported_warnings(node: dict[str, Any], templates: dict[str, str]) -> Iterator[str]:
    values = {key: str(entry["value"]) for key, entry in node.get("values", {}).items()}
    if values.get("reportSeverity") in ("WARN", "ERROR"):
        template = templates.get(node["messageKey"], node["messageKey"])
        yield re.sub(r"\$\{(\w+)\}", lambda found: values.get(found[1], "?"), template)
    for child in node.get("children", []):
        yield from _reported_warnings(child, templates)
