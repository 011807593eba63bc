"""Settings and master data: every mistake is named, and every ordinary spelling is read."""

import gzip
from decimal import Decimal

import openpyxl
import pytest

from gridtoll.errors import InputError
from gridtoll.schemas.methods import METHODS
from gridtoll.workspace.load import open_workspace
from tests.support import DAY, steady, table
from tests.support.rings import TRIANGLE_METHODS


def test_all_mistakes_are_reported_together_and_nothing_is_written(ws, cli):
    ws.set("allocation", "generator_shar = 0.4")
    ws.set("tariff", "postage_stamp = 0.2")
    ws.edit("points.csv", "B,3,load,works\n", "B,9,load,works\nA,2,load,town\n")
    ws.edit("assets.csv", "17520\n2-3,lines,26280", "-5")
    ws.deliver(steady())
    before = ws.hashes()
    result = cli(ws, "backfill", "--from", DAY, "--to", DAY)
    assert result.code == 2
    for expected in (
        "gridtoll.toml, line 17: [allocation] generator_shar: is no setting (did you mean 'generator_share'",
        "gridtoll.toml, line 12: [tariff]: the weights sum to 1.2",
        "points.csv, row 4, column bus_id: bus '9' is unknown",
        "points.csv, row 5, column point_id: 'A' is a duplicate of points.csv, row 3",
        "assets.csv, row 3, column annual_cost: -5 is negative",
        "branches.csv, row 4, column branch_id: '2-3' has no row in assets.csv",
        "6 problems",
    ):
        assert expected in result.err
    assert ws.hashes() == before
    assert {path.name for path in ws.root.iterdir() if path.is_dir()} == {"inbox"}


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("gridtoll.toml", '"UTC"', '"Berlin"', "line 2: .* no time zone"),
        ("gridtoll.toml", '"UTC"', "UTC", "line 2"),
        ("gridtoll.toml", "= 60", "= 45", "does not divide 60"),
        ("gridtoll.toml", '"EUR"', '"Euro"', "no currency"),
        ("gridtoll.toml", "tracing", "traceing", "did you mean 'tracing'"),
        (
            "gridtoll.toml",
            "tracing",
            "mw_mile",
            "mw_mile needs transactions.*length_km in assets.csv for 1-2",
        ),
        ("gridtoll.toml", "tracing", "mva_cost", 'model = "ac"'),
        ("gridtoll.toml", 'bus = "1"', 'bus = "7"', "reference_bus: '7' is not among the buses"),
        ("gridtoll.toml", "[network]\n", "", r"belongs under \[network\]"),
        (
            "gridtoll.toml",
            "[tariff]",
            '[allocation]\nrecover = "used"\n[tariff]',
            "needs capacity_mw",
        ),
        ("gridtoll.toml", "[tariff]", '[cost]\nmodel = "mw_km"\n[tariff]', "needs rate"),
        ("gridtoll.toml", "[tariff]", "[invoice]\ntax_rate = 19\n[tariff]", "less than 1"),
        (
            "gridtoll.toml",
            "[tariff]",
            '[files]\ndate_format = "MM/DD/YYYY"\n[tariff]',
            "no format of a date",
        ),
        (
            "assets.csv",
            "cost\n1-2,grid,8760",
            "cost,length_km\n1-2,grid,8,760,",
            "row 2: has more commas",
        ),
        ("assets.csv", "grid,", "grid,x", "row 2, column annual_cost: 'x8760'.*\\n.*row 3"),
        ("assets.csv", "grid,", "nobody,", "assets.csv, rows 2, 3, column owner_id"),
        ("points.csv", "B,3,", "B,3.0,", "did you mean '3'"),
        ("branches.csv", "1,2,0.1", "1,2,", "needs x_pu in the network for 1-2"),
        ("branches.csv", "1,2,0.1", "1,1,0.1", "row 2, column to_bus"),
        ("branches.csv", "1,2,0.1", "1,2,0,1", "row 2: has 5 values"),
        ("assets.csv", "8760", "8760 EUR", "row 2, column annual_cost: '8760 EUR' is no number"),
        ("assets.csv", "8760", "", "row 2, column annual_cost: is empty"),
        ("assets.csv", "8760", '"8,760"', "`decimal`"),
        ("assets.csv", "annual_cost", "anual_cost", "did you mean 'annual_cost'"),
        ("points.csv", "bus_id", "bus", "column bus_id is missing"),
        ("points.csv", "generator", "generater", "did you mean 'generator'"),
        ("points.csv", "town", "Town", "party 'Town' is unknown .did you mean 'town'"),
        ("parties.csv", "Town", '"Town', "row 5: a quotation mark is never closed"),
    ],
)
def test_mistake_is_named(ws, name, old, new, message):
    ws.edit(name, old, new)
    with pytest.raises(InputError, match=message):
        open_workspace(ws.root)


def test_dated_rows_may_not_overlap_or_leave_a_branch_without_cost(ws):
    rows = [
        ["branch_id", "owner_id", "annual_cost", "valid_from", "valid_to"],
        ["1-3", "grid", 1],
        ["2-3", "grid", 1],
    ]
    for start, message in (
        ("2025-06-30", "do not overlap"),
        ("2025-07-02", "no row in assets.csv on 2025-07-01"),
    ):
        ws.write(
            "assets.csv",
            [*rows, ["1-2", "grid", 1, "", "2025-06-30"], ["1-2", "grid", 2, start, ""]],
        )
        with pytest.raises(InputError, match=message):
            open_workspace(ws.root)


def test_a_transaction_may_not_share_a_point_s_id(ws):
    ws.write(
        "transactions.csv",
        "transaction_id,party_id,source_point,sink_point,mw,path\nA,town,G,A,1,1-2 9-9\n",
    )
    with pytest.raises(InputError, match=r"(?s)also a point's id.*branch '9-9' is unknown"):
        open_workspace(ws.root)


def test_all_leaves_out_what_the_data_does_not_support_and_says_so(ws):
    ws.set("allocation", 'methods = "all"')
    workspace = open_workspace(ws.root)
    assert workspace.methods == TRIANGLE_METHODS
    assert len(workspace.notes) == len(METHODS) - len(TRIANGLE_METHODS)
    assert (
        "traced_mw_mile is left out: it needs length_km in assets.csv for 1-2, 1-3, 2-3."
        in workspace.notes
    )


@pytest.mark.usefixtures("prefect_api")
def test_capital_cost_times_fixed_charge_rate(ws):
    rows = [[name, "grid", "", 87_600, 0.1] for name in ("1-2", "1-3")]
    ws.write(
        "assets.csv",
        [
            ["branch_id", "owner_id", "annual_cost", "capital_cost", "fixed_charge_rate"],
            *rows,
            ["2-3", "grid", 8760],
        ],
    )
    ws.deliver(steady())
    assert ws.settled().sql("SELECT DISTINCT cost FROM period_costs") == [(3,)]


ASSETS = [
    ["branch_id", "owner_id", "annual_cost", "valid_from"],
    *([b, "007", 8760.25, "2020-01-31"] for b in ("1-2", "1-3", "2-3")),
]
CLEAN = table(ASSETS)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("assets.csv", CLEAN.encode("utf-16")),
        ("Assets.CSV", CLEAN.replace("branch_id", " Branch ID ").encode("utf-8-sig")),
        (
            "assets.csv",
            "Anlagen für 2025;;\n\n"
            + CLEAN.replace(",", ";").replace("8760.25", "8.760,25")
            + ";;;\n",
        ),
        ("assets.tsv", CLEAN.replace(",", "\t").replace("2020-01-31", "1/31/2020")),
        ("assets.csv.gz", gzip.compress(CLEAN.encode())),
        ("assets.xlsx", None),
    ],
    ids=["utf16", "case", "german", "tsv", "gzip", "xlsx"],
)
def test_master_data_gets_the_same_reader(ws, name, content):
    (ws / "assets.csv").unlink()
    ws.write(
        "branches.csv",
        ws.read("branches.csv").replace("x_pu", "x_pu,valid_from").replace("0.1", "0.1,2020-01-31"),
    )
    ws.write(
        "parties.csv",
        (ws.read("parties.csv") + "007,Société Générale d'Électricité,FR\n").encode("cp1252"),
    )
    if content is None:
        book = openpyxl.Workbook()
        for row in (["Assets"], [], *ASSETS):
            book.active.append(row)
        book.save(ws / name)
    else:
        ws.write(name, content)
    workspace = open_workspace(ws.root)
    found = {
        (row["owner_id"], row["annual_cost"], str(row["valid_from"]))
        for row in workspace.tables["assets"]
    }
    assert found == {("007", Decimal("8760.25"), "2020-01-31")}
    assert workspace.parties["007"]["name"] == "Société Générale d'Électricité"
