"""`explain --invoice`. The amounts are those of `settled_ring`."""

import json
from decimal import Decimal

from tests.support import (
    LATE_MARCH,
    corrected,
    nets,
)


def explained(cli, ws, number):
    result = cli(ws, "explain", "--invoice", number, "--format", "json")
    assert result.code == 0, result.text
    return [tuple(row.values()) for row in json.loads(result.out, parse_float=Decimal)]


def test_explain_ends_on_each_document_s_own_amount(settled_ring, cli):
    ws = settled_ring
    ws.set("tariff", "tracing = 0.7", "postage_stamp = 0.3")
    ws.edit("assets.csv", "876000", "876000.37")
    ws.settled(*LATE_MARCH).invoice("2025-03", issue=True)
    assert nets(corrected(ws)) == {"town": Decimal("-161.25"), "works": Decimal("161.25")}
    ws.invoice("2025-03", issue=True, reissue="town")
    for number, net in ws.sql("SELECT invoice_number, net_amount FROM invoices"):
        *parts, rounding, total = explained(cli, ws, number)
        assert sum(row[-1] for row in [*parts, rounding]) == total[-1] == net
        assert abs(rounding[-1]) < Decimal("0.02")
    # In the corrected hour A no longer uses 2-3, of whose 300 the loads pay half.
    assert ("tracing", "branch", "2-3", -150, Decimal("0.7"), -105) in explained(
        cli, ws, "INV-000004"
    )
    assert "which cancels INV-000002" in cli(ws, "explain", "--invoice", "INV-000006").out
    assert explained(cli, ws, "REM-000002")[-1][-1] == 28_500
    assert "did you mean" in cli(ws, "explain", "--invoice", "INV-00001").err
