"""The papers' cases and RTS-GMLC against their `expected/` files."""

from datetime import date
from functools import cache
from itertools import chain

import pytest

from tests.manual import tables as manual
from tests.scenarios.published import PAPER_DAY, PAPERS, figures
from tests.support import REPOSITORY, Folder, read_csv

RTS_DAYS = (date(2020, 7, 5), date(2020, 7, 18))


@pytest.fixture(scope="module")
def settled(tmp_path_factory, prefect_api, request):
    @cache
    def settle(name):
        target = tmp_path_factory.mktemp(name) / name
        if name in PAPERS:
            return Folder.copy(REPOSITORY / "data" / name, target).settled(PAPER_DAY)
        source = request.getfixturevalue("reference") / "cases" / name
        return Folder.copy(source, target).settled(*RTS_DAYS, workers=1)

    return settle


def near(text):
    return pytest.approx(float(text), rel=1e-6, abs=0.01)


@pytest.mark.parametrize("name", [*PAPERS, "rts_gmlc"])
def test_charges_match_an_independent_implementation(settled, name):
    ws = settled(name)
    points = ws.sql(
        "SELECT method, point_id, sum(usage_amount), sum(residual_amount) FROM charges GROUP BY ALL"
    )
    assert {(m, p): (float(usage), float(residual)) for m, p, usage, residual in points} == {
        (row["method"], row["point_id"]): (near(row["usage_amount"]), near(row["residual_amount"]))
        for row in read_csv(ws / "expected/points.csv")
    }
    deals = ws.sql(
        "SELECT method, transaction_id, sum(amount) FROM charges WHERE transaction_id NOTNULL GROUP BY ALL"
    )
    path = ws / "expected/transactions.csv"
    assert {(method, deal): float(amount) for method, deal, amount in deals} == {
        (row["method"], row["transaction_id"]): near(row["amount"])
        for row in (read_csv(path) if path.exists() else [])
    }


@pytest.mark.parametrize("name", [*PAPERS, "rts_gmlc"])
def test_every_period_adds_up_exactly(settled, name):
    balances = settled(name).sql(
        """SELECT DISTINCT charged = recovered AND charged + unrecovered = cost
           FROM period_costs LEFT JOIN (
               SELECT period_start, method, sum(usage_amount + residual_amount) AS charged
               FROM charges GROUP BY ALL) USING (period_start, method)"""
    )
    assert balances == [(True,)]


def test_rts_flows_match_plexos(settled):
    ws = settled("rts_gmlc")
    flows = ws.sql(
        """SELECT strftime(timezone('America/Phoenix', period_start), '%Y-%m-%d %H:%M'),
                  branch_id, p_from_mw FROM branch_flows"""
    )
    found = {(time, branch): mw for time, branch, mw in flows}
    hours = read_csv(ws / "expected/plexos_flows_mw.csv")
    errors = [
        abs(found[row["timestamp"][:16], k] - float(v))
        for row in hours
        for k, v in row.items()
        if k != "timestamp"
    ]
    assert len(hours) == 336
    assert max(errors) < 1e-4


def test_running_again_changes_nothing(settled):
    ws = settled("rts_gmlc")
    before = ws.hashes()
    assert ws.backfill(*RTS_DAYS).headline() == "14 days up to date"
    assert ws.hashes() == before


def test_published_figures_and_the_manual_s_tables_of_them(settled):
    found = {name: figures(settled(name)) for name in PAPERS}
    for row, values in chain(*found.values()):
        assert values, row
        assert values == [pytest.approx(float(row["value"]), abs=float(row["tolerance"]))] * len(
            values
        ), row
    assert manual.outdated(manual.figure_tables(found)) == {}, "run `make docs`"
