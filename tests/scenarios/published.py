"""What gridtoll computes for each figure in a case's `expected/published.csv`."""

from datetime import date

from gridtoll.analysis.explain import explain_branch
from gridtoll.analysis.run_span import RunSpan
from gridtoll.api import factors_of
from gridtoll.storage.lake import Lake
from tests.support import REPOSITORY, read_csv

PAPER_DAY = date(2025, 1, 1)
PAPERS = sorted(path.name for path in (REPOSITORY / "data").iterdir() if path.is_dir())


def figures(ws):
    """Each published row, with the values computed for it."""
    return [
        (row, [float(value) for value in _computed(ws, row["figure"], row["method"], row["id"])])
        for row in read_csv(ws / "expected/published.csv")
    ]


def _computed(ws, figure, method, name):
    """The values that one of a paper's figures stands for."""
    span = RunSpan.of_days(Lake(ws.root), [PAPER_DAY], None, None)
    first, _, rest = name.partition(" ")
    if figure in ("branch charge per hour", "share of the branch flow"):
        rows = [row for row in explain_branch(span, first, method).rows if row[2] == rest]
        if figure.startswith("branch"):
            return [sum(row[-1] for row in rows) / 24]
        flow = ws.value("SELECT avg(p_from_mw) FROM branch_flows WHERE branch_id = ?", first)
        return [sum(row[5] for row in rows) / flow]
    if figure in ("A factor", "D factor", "balanced MW"):
        solution = next(span.solved())[1].cases[0].solution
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
