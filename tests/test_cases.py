"""The papers' cases and RTS-GMLC against their `expected/` files."""

from datetime import date
from functools import cache

import pytest

from gridtoll.api import factors_of
from gridtoll.reports.explain import Span, explain_branch
from gridtoll.storage.lake import Lake
from tests.support import REPOSITORY, Folder, read_csv

PAPER_DAY = date(2025, 1, 1)
RTS_DAYS = (date(2020, 7, 5), date(2020, 7, 18))
PAPERS = sorted(path.name for path in (REPOSITORY / "data").iterdir() if path.is_dir())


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


def computed(ws, figure, method, name):
    """The values that one of a paper's figures stands for."""
    span = Span(Lake(ws.root), [PAPER_DAY], None, None)
    first, _, rest = name.partition(" ")
    if figure in ("branch charge per hour", "share of the branch flow"):
        rows = [row for row in explain_branch(span, first, method).rows if row[2] == rest]
        if figure.startswith("branch"):
            return [sum(row[-1] for row in rows) / 24]
        flow = ws.value("SELECT avg(p_from_mw) FROM branch_flows WHERE branch_id = ?", first)
        return [sum(row[5] for row in rows) / flow]
    if figure in ("A factor", "D factor", "balanced MW"):
        solution = next(span.solved())[1].case.solution
        if figure == "balanced MW":
            return [solution.state.p_mw[0, solution.grid.points.position[name]]]
        factors = factors_of(solution)
        return [
            (factors.a if figure == "A factor" else factors.d).loc[first, rest.removeprefix("bus ")]
        ]
    of_method = f"method = '{method}'"
    side = "load" if name == "loads" else "generation"
    if (figure, method) == ("transaction charge per hour", "postage_stamp"):
        # This paper divides the whole cost by the load. Generation, with its losses, is more.
        query = "SELECT sum(2 * amount) / 24 FROM charges WHERE side = 'load' AND "
        return [ws.value(f"{query} {of_method} AND coalesce(transaction_id, 'pool') = ?", name)]
    query = {
        "transaction charge per hour": f"""SELECT sum(amount) / 24 FROM charges
            WHERE {of_method} AND coalesce(transaction_id, 'pool') = '{name}'""",
        "charge per hour": f"SELECT sum(amount) / 24 FROM charges WHERE {of_method} AND point_id = '{name}'",
        "rate per MW": f"SELECT rate_per_mwh FROM rates WHERE {of_method}",
        "network cost per hour": "SELECT DISTINCT cost FROM period_costs",
        "p_from_mw": f"SELECT p_from_mw FROM branch_flows WHERE branch_id = '{name}'",
        "flow MW": f"SELECT p_from_mw FROM branch_flows WHERE branch_id = '{name}'",
    }.get(figure)
    if query is None:
        assert figure.endswith("half recovered by usage")
        query = f"SELECT cost_recovery_factor FROM rate_statistics WHERE {of_method} AND side = '{side}'"
    return [value for (value,) in ws.sql(query)]


@pytest.mark.parametrize("name", PAPERS)
def test_published_figures(settled, name):
    ws = settled(name)
    for row in read_csv(ws / "expected/published.csv"):
        values = [float(value) for value in computed(ws, row["figure"], row["method"], row["id"])]
        assert values, row
        assert values == [pytest.approx(float(row["value"]), abs=float(row["tolerance"]))] * len(
            values
        ), row
