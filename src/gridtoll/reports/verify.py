"""An audit: hashes, recomputation, the database against the lake, and the invoices' sums."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa

from gridtoll import progress
from gridtoll.billing.bill import bill_of
from gridtoll.billing.ledger import Ledger, billed_runs, tax_on
from gridtoll.errors import GridtollError, counted
from gridtoll.money import coin, from_micro, micro_array, to_micro
from gridtoll.periods import days_of_month
from gridtoll.reports.verify_database import database_differences
from gridtoll.schemas import results as r
from gridtoll.settlement.calculation import allocate, methods_of, solve
from gridtoll.settlement.inputs import stored_inputs
from gridtoll.settlement.tables import result_tables
from gridtoll.storage.batches import Batch, batches
from gridtoll.storage.lake import MANIFEST, Lake, digest, file_digest, listing, read_json
from gridtoll.storage.runs import Run, history, last_settled

# Another processor may round a float the other way, and so move a tie's last millionth.
_MICRO_PER_PERIOD = 2


@dataclass
class Audit:
    summary: str = ""
    differences: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def verify(lake: Lake, month: str | None) -> Audit:
    days = set(days_of_month(month)) if month else None
    by_day = {day: runs for day, runs in history(lake).items() if days is None or day in days}
    runs = [run for versions in by_day.values() for run in versions]
    issued = [batch for batch in batches(lake) if month in (None, batch.month)]
    if not runs and not issued:
        raise GridtollError(
            f"There is nothing to verify{f' for {month}' if month else ''}. See `gridtoll status`."
        )
    audit = Audit()

    def collect(what: str, differences: Iterator[str]) -> None:
        try:
            for difference in differences:
                audit.differences.append(difference)
        except (
            GridtollError,
            duckdb.Error,
            OSError,
            ValueError,
            LookupError,
            ArithmeticError,
        ) as problem:
            audit.differences.append(f"{what} cannot be checked: {problem}")

    progress.report("Checking hashes")
    collect("The lake", _hashes(lake, runs, issued, everything=month is None))
    for day, versions in by_day.items():
        if versions[-1].version != len(versions):
            audit.differences.append(f"lake/runs/{day}: a version is missing.")
    for done, run in enumerate(runs):
        progress.report("Recomputing runs", done, len(runs))
        collect(f"Version {run.version} of {run.day}", _recomputed(lake, run))
    progress.report("Checking the database")
    collect("The database", database_differences(lake, runs, days))
    collect("The numbering", _numbering(batches(lake)))
    for name in sorted({batch.month for batch in issued}):
        of_month = [batch for batch in issued if batch.month == name]
        collect(f"The documents of {name}", _reconciled(lake, of_month))
        if not audit.differences and any(
            last_settled(by_day[run.day]) != run for run in billed_runs(lake, of_month[-1])
        ):
            audit.notes.append(f"{name} was settled again after its last issue. Notes may be due.")
    documents = sum(batch.manifest["count"] for batch in issued)
    audit.summary = f"{counted(len(runs), 'run')} and {counted(documents, 'document')}"
    return audit


def _differs(root: Path, path: Path, sha256: str) -> Iterator[str]:
    if not path.is_file():
        yield f"{path.relative_to(root)}: is missing."
    elif file_digest(path) != sha256:
        yield f"{path.relative_to(root)}: has been altered; its hash differs."


def _sealed(root: Path, folder: Path) -> Iterator[str]:
    try:
        manifest = read_json(folder / MANIFEST)
    except GridtollError as problem:
        yield str(problem)
        return
    if manifest.pop("seal", None) != digest(manifest):
        yield f"{(folder / MANIFEST).relative_to(root)}: has been altered; its hash differs."
    for name, sha256 in manifest.get("files", {}).items():
        yield from _differs(root, folder / name, sha256)


def _hashes(lake: Lake, runs: list[Run], issued: list[Batch], *, everything: bool) -> Iterator[str]:
    root, folder = lake.root, lake.folder
    for sealed in [
        *(item.folder for item in runs),
        *(batch.folder for batch in issued),
        *listing(folder / "master"),
    ]:
        yield from _sealed(root, sealed)
    readings = {folder / "readings" / key for run in runs for key in run.manifest["readings"]}
    objects = {lake.object_path(run.manifest["grid"]) for run in runs}
    raw = set()
    if everything:
        readings.update(listing(folder / "readings"))
        objects.update(listing(folder / "objects"))
        raw = {read_json(path)["sha256"] for path in listing(folder / "arrivals")} - {None}
    for sealed in sorted(readings):
        yield from _sealed(root, sealed)
        raw.add(read_json(sealed / MANIFEST)["sha256"])
    for path in sorted({*objects, *(folder / "raw" / sha256 for sha256 in raw)}):
        yield from _differs(root, path, path.stem)
    for batch in issued:
        for name, sha256 in batch.documents().items():
            yield from _differs(root, root / "invoices" / batch.month / name, sha256)


def _recomputed(lake: Lake, run: Run) -> Iterator[str]:
    if not run.settled:
        return
    solved = solve(stored_inputs(lake, run))
    fresh = result_tables(run.key, solved, {m: allocate(solved, m) for m in methods_of(run.rules)})
    periods = len(solved.inputs.readings.starts)
    for table in (table for table in r.RUN_TABLES if table is not r.FINDINGS):
        stored, again = run.read(table), fresh.get(table, table.arrow.empty_table())
        where = run.path(table).relative_to(lake.root)
        if len(stored) != len(again):
            yield f"{where}: has {len(stored)} rows, but its inputs give {len(again)}."
            continue
        slack = _MICRO_PER_PERIOD * (1 if "period_start" in table.names else periods)
        for column in table.columns if len(stored) else ():
            one, other = stored[column.name], again[column.name]
            if column.kind == "money":
                size = micro_array(other)
                differs = np.abs(micro_array(one) - size) > slack + 1e-9 * np.abs(size)
            elif column.kind == "number":
                differs = ~np.isclose(one.to_numpy(), other.to_numpy(), 1e-9, 1e-6, equal_nan=True)
            else:
                plain = pa.string() if column.kind == "label" else one.type
                one, other = one.cast(plain), other.cast(plain)
                differs = (
                    np.array([False]) if one.equals(other) else one.to_numpy() != other.to_numpy()
                )
            if differs.any():
                row = int(differs.argmax())
                place = f"{where}, row {row + 1}"
                yield f"{place}: {column.name} is {one[row]}, but its inputs give {other[row]}."
    yield from _period_sums(run)


def _period_sums(run: Run) -> Iterator[str]:
    charges = run.read(r.CHARGES)
    charges = charges.append_column("method", run.read(r.LINES)["method"].take(charges["line_no"]))
    sums = charges.group_by(["method", "period_start"]).aggregate([("amount", "sum")]).to_pylist()
    charged = {(row["method"], row["period_start"]): row["amount_sum"] for row in sums}
    for row in run.read(r.PERIOD_COSTS).to_pylist():
        if charged.get((row["method"], row["period_start"]), 0) + row["unrecovered"] != row["cost"]:
            yield f"Run {run.id}: {row['method']} misses the cost at {row['period_start']}."


def _numbering(issued: list[Batch]) -> Iterator[str]:
    counts = Counter[str]()
    for batch in issued:
        series = batch.manifest["series"]
        for row in batch.rows(r.INVOICES):
            counts[series] += 1
            if row["invoice_number"] != (expected := f"{series}-{counts[series]:06}"):
                yield f"The series has {row['invoice_number']} where {expected} should be."
                return


def _reconciled(lake: Lake, issued: list[Batch]) -> Iterator[str]:
    """After each issue, what has been billed and remitted in all must be what its runs give."""
    ledger = Ledger()
    for batch in issued:
        manifest, unit = batch.manifest, coin(batch.manifest["currency"])
        bill = bill_of(
            billed_runs(lake, batch), manifest["cost_before"], manifest["loss_payee"], ledger.lines
        )
        ledger.add(lake, batch)
        for document in ledger.documents(bill, Decimal(0), unit):
            excess = from_micro(-document.net)
            yield f"{batch.month}: {document.party_id} is billed {excess} off its charges."
        for (owner, _), change in ledger.remittances(bill).items():
            yield f"{batch.month}: {owner} is remitted {from_micro(-change)} off its due."
        lines = Counter[str]()
        for row in batch.rows(r.INVOICE_LINES):
            lines[row["invoice_number"]] += to_micro(row["amount"])
        for row in batch.rows(r.INVOICES):
            net, tax, total = (to_micro(row[f"{name}_amount"]) for name in ("net", "tax", "total"))
            due = tax_on(net, Decimal(repr(row["tax_rate"])), unit)
            if (net, tax, total) != (lines[row["invoice_number"]], due, net + due):
                yield f"{row['invoice_number']}: its lines, tax and total do not add up."
        if sum(lines.values()) != sum(to_micro(row["amount"]) for row in batch.rows(r.REMITTANCES)):
            yield f"{batch.month}: the remittances do not add up to the invoices."
