"""`[[changes]]`, the billed span, and the dates of rows."""

from datetime import date
from decimal import Decimal

import pytest

from gridtoll.errors import InputError
from gridtoll.workspace.load import open_workspace
from tests.support import LATE_MARCH, nets, pdf_text, ring, ring_readings

EVE, APRIL_1 = date(2025, 3, 31), date(2025, 4, 1)


@pytest.fixture
def ws(tmp_path, prefect_api):
    return ring(tmp_path / "ring")


def test_changes_apply_in_order_of_date_and_the_tariff_is_replaced_whole(ws):
    ws.change("2025-07-01", 'unset = ["losses.price"]', "tariff = { postage_stamp = 1 }")
    ws.change('"2025-04-01"', "losses.price = 40", "[changes.allocation]", "generator_share = 0.3")
    workspace = open_workspace(ws.root)
    found = [workspace.rules_on(day) for day in (EVE, APRIL_1, date(2025, 7, 1))]
    assert [(r.losses.price, r.allocation.generator_share, list(r.tariff)) for r in found] == [
        (None, 0.5, ["tracing"]),
        (40, 0.3, ["tracing"]),
        (None, 0.3, ["postage_stamp"]),
    ]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (
            ["allocation.generator_share = 3"],
            r"line 21: \[\[changes\]\] allocation.generator_share: 3 is not",
        ),
        (["allocation.generator_shar = 0.3"], "line 21: .*did you mean 'generator_share'"),
        (["generator_share = 0.3"], "line 21: .*Write allocation.generator_share"),
        (["losses.price = 1", "tariff = { tracing = 0.7 }"], "line 22: .*the weights sum to 0.7"),
        (["tariff = { mw_mile = 1 }"], "line 21: mw_mile needs transactions"),
        (['settlement.timezone = "UTC"'], "line 21: .*cannot change by date"),
        (['settlement.currency = "USD"'], "cannot change by date"),
        (['settlement.year_start = "04-01"'], "cannot change by date"),
        (["settlement.end = 2025-05-01"], r"Set it under \[settlement\]"),
        (["settlement.period_minutes = 45"], "line 21: .*does not divide 60"),
        (['network.file = "nowhere.m"'], "line 21: nowhere.m does not exist"),
        (['invoice.issuer = "gird"'], "line 21: .*did you mean 'grid'"),
        (['invoice.logo = "logo.png"'], "line 21: .*logo.png does not exist"),
        (['cost.model = "mw_km"'], "(?s)length_km: is empty.*line 21: .*needs rate"),
        (['files.decimal = ","'], "goes by file and not by date"),
        (["to = 2025-05-01"], "until a later one"),
        (['unset = ["losses.prize"]'], "did you mean 'losses.price'"),
        (
            ["losses.price = 1", "[[changes]]", "from = 2025-04-01", "losses.price = 2"],
            "line 24: .*changed twice",
        ),
        (["[[changes]]", "losses.price = 2"], "line 21: .*from: is missing"),
        (["[[changes]]", "from = 2025-05-01T14:00:00"], "line 22: .*has a time of day"),
        (["[[changes]]", "from = 2025"], "line 22: .*is no date"),
        (["allocation = 0.3"], "line 21: .*0.3 is not allowed"),
    ],
)
def test_a_mistake_in_a_change_is_named_with_its_line(ws, lines, message):
    ws.change(APRIL_1, *lines)
    assert ws.read("gridtoll.toml").splitlines()[20] == lines[0]
    with pytest.raises(InputError, match=message):
        open_workspace(ws.root)


def test_a_mistake_that_every_era_inherits_is_named_once(ws):
    ws.set("allocation", "generator_share = 3")
    ws.change(APRIL_1, "losses.price = 1")
    with pytest.raises(InputError, match="has 1 problem"):
        open_workspace(ws.root)


@pytest.mark.parametrize("text", ["2025-03-31", "2025-03-31 00:00", "2025-03-31 23:59:59"])
def test_the_edges_of_a_day_are_that_day(ws, text):
    ws.edit("points.csv", "B,3,load,works", f"B,3,load,works,2025-01-01 00:00:00,{text}")
    row = open_workspace(ws.root).tables["points"][2]
    assert (row["valid_from"], row["valid_to"]) == (date(2025, 1, 1), EVE)


def test_the_end_of_a_day_as_valid_to_is_not_taken_for_the_next(ws):
    ws.edit("points.csv", "B,3,load,works", "B,3,load,works,,31.03.2025 24:00")
    with pytest.raises(InputError, match=r"row 4, column valid_to: .* either of two days"):
        open_workspace(ws.root)


def test_a_later_cost_model_leaves_the_earlier_days_grid_as_it_is(ws):
    rows = "".join(f"{name},grid,10,1000000,0.08\n" for name in ("1-2", "1-3", "2-3"))
    ws.write("assets.csv", "branch_id,owner_id,length_km,capital_cost,fixed_charge_rate\n" + rows)
    ws.set("cost", 'model = "mw_km"', "rate = 1")
    before = open_workspace(ws.root).grid_on(EVE)
    ws.change(APRIL_1, 'cost.model = "embedded"')
    workspace = open_workspace(ws.root)
    assert (workspace.grid_on(EVE), workspace.annual_cost_on(APRIL_1)) == (before, 240_000 * 10**6)


def test_a_new_network_s_branches_and_buses_exist_only_from_its_date(ws):
    ws.write("april.csv", ws.read("branches.csv") + "3-4,3,4,0.1\n")
    ws.change(APRIL_1, 'network.file = "april.csv"')
    ws.write("points.csv", ws.read("points.csv") + "C,4,load,buyer\n")
    with pytest.raises(
        InputError, match=r"(?s)april.csv, row 5.*no row in assets.*'4' is not in force"
    ):
        open_workspace(ws.root)
    ws.edit("points.csv", "buyer", "buyer,2025-04-01")
    ws.write("assets.csv", ws.read("assets.csv") + "3-4,lines,8760\n")
    workspace = open_workspace(ws.root)
    assert [workspace.annual_cost_on(day) / 1e6 for day in (EVE, APRIL_1)] == [5_256_000, 5_264_760]


@pytest.mark.parametrize("stamps", ["start", "end"])
def test_energy_in_one_file_is_read_by_each_day_s_own_period(ws, stamps):
    ws.change(APRIL_1, "settlement.period_minutes = 15")
    ws.source('unit = "MWh"', f'timestamps = "{stamps}"')
    times = [row[0] for row in ring_readings(EVE, EVE)[1:]]
    times += [row[0] for row in ring_readings(APRIL_1, date(2025, 4, 2), 15)[1:98]]
    hours = [1] * 24 + [0.25] * 96
    rows = zip(times[stamps == "end" :], hours, strict=False)
    ws.deliver([["timestamp", "G", "A", "B"], *([t, 90 * h, 60 * h, 30 * h] for t, h in rows)])
    query = "SELECT count(*), sum(energy_mwh), max(quality) FROM charges WHERE point_id = 'A'"
    assert ws.settled(EVE, APRIL_1).sql(f"{query} GROUP BY settlement_date ORDER BY 1") == [
        (24, 1440, "measured"),
        (96, 1440, "measured"),
    ]


def test_a_file_that_came_before_the_period_s_change_is_read_again(ws):
    """A single row shows no interval, so it lasts one period."""
    ws.source('unit = "MWh"', pattern="fix.csv")
    ws.deliver(ring_readings(APRIL_1, APRIL_1, 15), "april.csv")
    ws.deliver("timestamp,G,A,B\n2025-04-01 12:00,22.5,7.5,15\n", "fix.csv")
    ws.backfill(APRIL_1)
    ws.change(APRIL_1, "settlement.period_minutes = 15")
    query = "SELECT sum(energy_mwh) FROM charges WHERE point_id = 'G'"
    assert ws.settled(APRIL_1).value(query) == 90 * 24


def test_a_tariff_that_changes_within_a_month(settled_ring, cli):
    ws = settled_ring
    ws.change(
        EVE,
        "tariff = { tracing = 0.7, postage_stamp = 0.3 }",
        "losses.price = 1",
        "invoice.tax_rate = 0.21",
    )
    (town,) = (
        row
        for row in ws.settled(*LATE_MARCH).invoice("2025-03", issue=True).documents
        if row["party_id"] == "town"
    )
    # On the 31st A pays 3,150 by tracing, and half of the loads' 7,200 by postage stamp.
    assert (town["net_amount"], town["tax_rate"]) == (
        Decimal("12562.50") + Decimal("0.3") * (3600 - 3150),
        0.21,
    )
    text = pdf_text(ws / "invoices/2025-03/INV-000002_town.pdf")
    assert "tracing 1 → 0.7" in text
    assert "Tariff for 2025-03-31: 0.3 × postage stamp + 0.7 × tracing" in text
    explained = cli(ws, "explain", "--party", "town", "--month", "2025-03")
    assert "by postage_stamp (weight 0.3 in the tariff), 2025-03-31" in explained.out


def test_losses_go_to_each_day_s_own_payee(ws):
    ws.set("settlement", "start = 2025-03-30")
    ws.set("power_flow", 'model = "measured"')
    ws.set("losses", "price = 10")
    ws.change(EVE, 'losses.payee = "buyer"')
    header, *rows = ring_readings(date(2025, 3, 30), EVE)
    flows = {"1-2.p_from_mw": 62, "1-2.p_to_mw": -60, "1-3.p_from_mw": 30, "2-3.p_from_mw": 0}
    ws.deliver([[*header, *flows], *([row[0], 92, 60, 30, *flows.values()] for row in rows)])
    ws.settled(date(2025, 3, 30), EVE).invoice("2025-03", issue=True)
    paid = ws.sql("SELECT owner_id, amount FROM remittances WHERE item = 'losses' ORDER BY 1")
    assert paid == [("buyer", 24 * 20), ("grid", 23 * 20)]


def test_days_outside_the_billed_span_are_neither_settled_nor_missed(ws, cli):
    ws.set("settlement", "start = 2025-03-29", "end = 2025-03-30")
    ws.deliver(ring_readings(*LATE_MARCH))
    assert cli(ws, "settle").code == 0
    assert ws.versions() == 2
    assert cli(ws, "backfill", "--from", "2025-03-01", "--to", "2025-04-30").code == 0
    assert "not billed" in cli(ws, "status", "--from", "2025-03-28").out
    assert sum(nets(ws.invoice("2025-02..2025-04", issue=True)).values()) == 47 * 600
    refused = cli(ws, "invoice", "2025-04")
    assert (refused.code, "no billed day" in refused.err) == (1, True)


def test_a_later_start_credits_the_days_before_it(issued_ring, cli):
    ws = issued_ring
    ws.set("settlement", "start = 2025-03-29")
    assert "2025-03,power,True,28500.00,21300.00,-7200.00" in cli(ws, "plan", "--format", "csv").out
    assert nets(ws.invoice("2025-03", issue=True)) == {
        "power": -7200,
        "town": -3150,
        "works": -4050,
    }
    assert ws.value("SELECT sum(amount) FROM billed_charges") == 57_000 - 14_400
    ws.set("settlement", "start = 2025-04-01")
    assert "is credited back" in ws.invoice("2025-03", issue=True).warnings[0]
    assert ws.billed("2025-03") == {"power": 0, "town": 0, "works": 0}
    assert cli(ws, "verify").code == 0
