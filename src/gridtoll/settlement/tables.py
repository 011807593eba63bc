"""A calculated day as the tables that its run stores."""

from collections.abc import Sized
from dataclasses import asdict
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gridtoll.allocation.case import Case
from gridtoll.allocation.charges import charge
from gridtoll.allocation.losses import loss_case, loss_parts, lost_mw
from gridtoll.kernels import Floats, Ints, sum_by
from gridtoll.money import decimal_array
from gridtoll.readings.periods.day import ESTIMATED, labels
from gridtoll.schemas import results as r
from gridtoll.schemas.findings import Finding
from gridtoll.schemas.table import Table
from gridtoll.settlement.calculation import MethodAmounts, SolvedDay, blend
from gridtoll.settlement.tariff import tariff_weights


def _table(table: Table, key: int, **columns: Sized) -> pa.Table:
    """The table with these columns, and with the run's key in every row."""
    count = len(next(iter(columns.values())))
    return pa.table(columns | {"run_key": np.full(count, key)}, schema=table.arrow)


def findings_table(key: int, findings: list[Finding]) -> pa.Table:
    return pa.Table.from_pylist([asdict(f) | {"run_key": key} for f in findings], r.FINDINGS.arrow)


def result_tables(
    key: int, solved: SolvedDay, results: dict[str, MethodAmounts]
) -> dict[Table, pa.Table]:
    """The tables of a day's results, without the empty ones. `key` is the run's, and `results` are
    by method."""
    owners = solved.costs.by_owner
    tables = {
        **_charges(key, solved, results),
        r.PERIOD_COSTS: _period_costs(key, solved, results),
        r.FLOWS: flows_table(key, solved),
        r.LOSS_SHARES: _losses(key, solved),
        r.OWNER_COSTS: _table(
            r.OWNER_COSTS,
            key,
            owner_id=list(owners),
            cost=decimal_array(np.array([*owners.values()], np.int64)),
        ),
    }
    return {table: rows for table, rows in tables.items() if len(rows)}


def _quality(solved: SolvedDay) -> Ints:
    """[period, point] The quality of each reading. It is at best estimated where the power flow
    fell back to DC, or the estimator rejected the reading."""
    state = solved.state
    quality = solved.inputs.readings.point_quality(solved.inputs.grid)
    if state.failed is not None:
        quality = np.maximum(quality, ESTIMATED * state.failed[:, None])
    if state.rejected is not None:
        quality = np.maximum(quality, ESTIMATED * state.rejected)
    return quality


class _ChargeRows:
    """The order of a day's charge rows, and the lines that they belong to.

    A row is one payer in one period, and a line is one payer on one side. Rows go line by line,
    which compresses best. Every method has the same rows and lines.
    """

    def __init__(self, solved: SolvedDay) -> None:
        payers = self.payers = solved.payers
        # [payer × period] 2 × the payer + its side, so that sorting groups the rows by line.
        code = (2 * np.arange(len(payers)) + solved.by_period(payers.on_load_side)).T.ravel()
        self._order = np.argsort(code, kind="stable")
        line_codes, self._first_rows, line = np.unique(
            code[self._order], return_index=True, return_inverse=True
        )
        self.line_count = len(line_codes)
        self.payer_index = line_codes // 2
        """[line] Its place in `payers`."""
        self.side = line_codes % 2
        """[line] Its place in SIDES."""
        self.line = line
        """[row] Its line."""
        self.starts = np.tile(solved.inputs.readings.starts, len(payers))[self._order]
        """[row] The start of its period."""
        self.energy_mwh = self.by_row(solved.energy_mwh())
        self.quality = self.by_row(_quality(solved)[:, payers.point])
        self.quality_labels = labels(r.QUALITIES, self.quality)

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """[row] The same values, from [period, payer]."""
        return values.T.ravel()[self._order]

    def line_totals(self, values: np.ndarray) -> np.ndarray:
        """[line] The sum over each line's rows, from [row]."""
        return np.add.reduceat(values, self._first_rows)


class _MethodRows(NamedTuple):
    """One method's amounts, each as [row] millionths."""

    method: str
    first_line_no: int
    """The lines are numbered through all of the day's methods."""
    tariff_weight: float | None
    is_billed: bool
    amount: Ints
    residual: Ints
    billed: Ints
    """Zeros, and stored as NULL, unless it `is_billed`."""


def _charges(
    key: int, solved: SolvedDay, results: dict[str, MethodAmounts]
) -> dict[Table, pa.Table]:
    """The tables of the charges in each period and of the day's lines, method after method."""
    rows, rules = _ChargeRows(solved), solved.inputs.rules
    billed, weights = blend(rules, results), tariff_weights(rules)
    charges, lines = [], []
    for position, (method, result) in enumerate(results.items()):
        amount = rows.by_row(result.amount)
        amounts = _MethodRows(
            method=method,
            first_line_no=position * rows.line_count,
            tariff_weight=weights.get(method),
            is_billed=method in billed,
            amount=amount,
            residual=rows.by_row(result.residual),
            billed=rows.by_row(billed[method]) if method in billed else np.zeros_like(amount),
        )
        charges.append(_period_charges(key, rows, amounts))
        lines.append(_day_lines(key, rows, amounts))
    return {r.LINES: pa.concat_tables(lines), r.CHARGES: pa.concat_tables(charges)}


def _period_charges(key: int, rows: _ChargeRows, amounts: _MethodRows) -> pa.Table:
    return _table(
        r.CHARGES,
        key,
        line_no=(amounts.first_line_no + rows.line).astype(np.int32),
        period_start=rows.starts,
        energy_mwh=rows.energy_mwh,
        residual_amount=decimal_array(amounts.residual),
        amount=decimal_array(amounts.amount),
        billed_amount=decimal_array(amounts.billed, np.full(len(rows.line), amounts.is_billed)),
        quality=rows.quality_labels,
    )


def _day_lines(key: int, rows: _ChargeRows, amounts: _MethodRows) -> pa.Table:
    payers, count, totals = rows.payers, rows.line_count, rows.line_totals
    return _table(
        r.LINES,
        key,
        line_no=amounts.first_line_no + np.arange(count),
        method=[amounts.method] * count,
        party_id=[payers.party_ids[i] for i in rows.payer_index],
        point_id=[payers.point_ids[i] for i in rows.payer_index],
        transaction_id=[payers.transaction_ids[i] for i in rows.payer_index],
        side=[r.SIDES[i] for i in rows.side],
        tariff_weight=[amounts.tariff_weight] * count,
        energy_mwh=totals(rows.energy_mwh).round(9),
        residual_amount=decimal_array(totals(amounts.residual)),
        amount=decimal_array(totals(amounts.amount)),
        billed_amount=decimal_array(totals(amounts.billed), np.full(count, amounts.is_billed)),
        estimated_amount=decimal_array(totals(amounts.amount * (rows.quality > 0))),
    )


def _period_costs(key: int, solved: SolvedDay, results: dict[str, MethodAmounts]) -> pa.Table:
    """For each method and period: the cost, and how much of it was recovered."""
    starts, rules = solved.inputs.readings.starts, solved.inputs.rules
    failed = solved.state.failed
    models = np.full(len(starts), rules.power_flow.model, object)
    if failed is not None:
        models[failed] = "dc_fallback"
    return pa.concat_tables(
        _table(
            r.PERIOD_COSTS,
            key,
            period_start=starts,
            method=[method] * len(starts),
            cost=decimal_array(result.cost),
            recovered=decimal_array(result.cost - result.unrecovered),
            unrecovered=decimal_array(result.unrecovered),
            generator_share=np.full(len(starts), rules.allocation.generator_share),
            flow_model=models,
        )
        for method, result in results.items()
    )


def flows_table(key: int, solved: SolvedDay) -> pa.Table:
    """The MW at both ends of each branch in each period, branch after branch."""
    state, starts = solved.state, solved.inputs.readings.starts
    branches = solved.inputs.grid.branches
    return _table(
        r.FLOWS,
        key,
        period_start=np.tile(starts, len(branches)),
        branch_id=labels(branches.ids, np.arange(len(branches)).repeat(len(starts))),
        # Past nine decimals a flow is noise, and noise does not compress.
        p_from_mw=state.s_from.real.T.ravel().round(9) + 0.0,
        p_to_mw=state.s_to.real.T.ravel().round(9) + 0.0,
    )


def _losses(key: int, solved: SolvedDay) -> pa.Table:
    """Each point's share of the losses in MWh, in the periods that have any."""
    state, payers, points = solved.state, solved.payers, solved.inputs.grid.points
    periods = np.flatnonzero(lost_mw(state).any(axis=1))
    if not len(periods):
        return r.LOSS_SHARES.arrow.empty_table()

    def point_losses_mwh(case: Case) -> Floats:
        losses = loss_case(case, solved.inputs.calendar.hours)
        shares = charge(losses, payers, loss_parts(case, losses))
        return sum_by(shares.usage + shares.residual, payers.point, len(points))

    mwh, on_load_side = (
        solved.by_period(point_losses_mwh),
        solved.by_period(lambda case: case.on_load_side),
    )
    point = np.arange(len(points)).repeat(len(periods))
    return _table(
        r.LOSS_SHARES,
        key,
        period_start=np.tile(solved.inputs.readings.starts[periods], len(points)),
        point_id=labels(points.ids, point),
        party_id=labels(points["party_id"], point),
        side=labels(r.SIDES, on_load_side[periods].T.ravel().astype(np.int64)),
        loss_mwh=mwh[periods].T.ravel(),
    )
