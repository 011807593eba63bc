"""Each kind of pool against amounts worked out by hand, from the readings to the invoices."""

import shutil
from collections import Counter
from datetime import datetime
from decimal import Decimal
from pathlib import Path

import pytest

from gridtoll.workspace.load import read_settings
from tests.support import Folder, read_csv

SCENARIOS = Path(__file__).parent / "scenarios"
NAMES = sorted(path.parent.name for path in SCENARIOS.glob("*/expected.csv"))


def sums(rows, key):
    totals = Counter()
    for row in rows:
        totals[row[key]] += Decimal(row["amount"])
    return dict(totals)


def comparable(row):
    return (
        *(row[name] or None for name in ("party_id", "point_id", "side", "unit")),
        round(float(row["quantity"]), 6) if row["quantity"] else None,
        Decimal(row["amount"]),
    )


@pytest.mark.parametrize("name", NAMES)
def test_scenario(name, tmp_path, prefect_api, cli):
    ws = Folder.copy(SCENARIOS / "common", tmp_path / name)
    shutil.copytree(SCENARIOS / name, ws.root, dirs_exist_ok=True)
    ws.write("gridtoll.toml", ws.read("gridtoll.toml") + "\n" + ws.read("pools.toml"))
    ws.set("inbox", "quiet_seconds = 0")
    billed = read_settings(ws.root).settlement
    month, expected = f"{billed.start:%Y-%m}", read_csv(ws / "expected.csv")
    assert ws.backfill(billed.start, billed.end, workers=1).is_complete
    ws.invoice(month, issue=True)

    columns = list(expected[0])
    for source in (
        "pool_charges WHERE final",
        "invoice_lines JOIN invoices USING (invoice_number) WHERE method = 'shared'",
    ):
        rows = ws.sql(f"SELECT {', '.join(columns)} FROM {source} ORDER BY 1, 2, 3")
        found = [comparable(dict(zip(columns, row, strict=True))) for row in rows]
        assert found == [comparable(row) for row in expected]
    assert ws.billed(month) == sums(expected, "party_id")
    remitted = ws.sql("SELECT owner_id, amount FROM remittances WHERE item = 'shared'")
    assert dict(remitted) == sums(read_csv(ws / "owners.csv"), "owner_id")
    peaks = read_csv(ws / "peaks.csv") if (ws / "peaks.csv").exists() else []
    assert ws.sql("SELECT period_start, load_mw FROM peak_periods ORDER BY 1") == [
        (datetime.fromisoformat(row["period_start"]), float(row["load_mw"])) for row in peaks
    ]
    assert ws.value("SELECT difference FROM recovery") == (7172 if name == "rate" else 0)
    assert cli(ws, "verify").code == 0
    for party, amount in sums(expected, "party_id").items():
        rows = cli(ws, "explain", "--party", party, "--month", month, "--format", "csv").out
        assert rows.splitlines()[-1].endswith(f",{amount:.6f}")
        assert not any(abs(float(r.split(",")[-1])) > 0.01 for r in rows.split() if "rounding" in r)
