"""A calculated day as the tables that its run stores."""

from dataclasses import asdict
from typing import Any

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
from gridtoll.settlement.calculation import Amounts, Solved, blend
from gridtoll.settlement.tariff import tariff_weights


def _table(table: Table, key: int, **columns: Any) -> pa.Table:
    count = len(next(iter(columns.values())))
    return pa.table(columns | {"run_key": np.full(count, key)}, schema=table.arrow)


def findings_table(key: int, findings: list[Finding]) -> pa.Table:
    return pa.Table.from_pylist([asdict(f) | {"run_key": key} for f in findings], r.FINDINGS.arrow)


def result_tables(key: int, solved: Solved, results: dict[str, Amounts]) -> dict[Table, pa.Table]:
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


def _quality(solved: Solved) -> Ints:
    state = solved.state
    quality = solved.inputs.readings.point_quality(solved.inputs.grid)
    if state.failed is not None:
        quality = np.maximum(quality, ESTIMATED * state.failed[:, None])
    if state.rejected is not None:
        quality = np.maximum(quality, ESTIMATED * state.rejected)
    return quality


def _charges(key: int, solved: Solved, results: dict[str, Amounts]) -> dict[Table, pa.Table]:
    accounts, inputs = solved.accounts, solved.inputs
    energy = solved.energy_mwh()
    quality = _quality(solved)[:, accounts.point]

    # Rows go line by line, which compresses best. A line is an account on one side.
    code = (2 * np.arange(len(accounts)) + solved.by_period(accounts.on_load_side)).T.ravel()
    order = np.argsort(code, kind="stable")
    codes, firsts, line = np.unique(code[order], return_index=True, return_inverse=True)
    account, count = codes // 2, len(codes)

    def rows(values: np.ndarray) -> np.ndarray:
        return values.T.ravel()[order]

    def totals(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, firsts)

    starts = np.tile(inputs.readings.starts, len(accounts))[order]
    energy_rows, quality_rows = rows(energy), rows(quality)
    quality_labels = labels(r.QUALITIES, quality_rows)
    billed, weights = blend(inputs.rules, results), tariff_weights(inputs.rules)
    charges, lines = [], []
    for position, (method, result) in enumerate(results.items()):
        amount, residual = rows(result.amount), rows(result.residual)
        due = rows(billed[method]) if method in billed else np.zeros_like(amount)
        in_tariff = np.full(len(amount), method in billed)
        charges.append(
            _table(
                r.CHARGES,
                key,
                line_no=(position * count + line).astype(np.int32),
                period_start=starts,
                energy_mwh=energy_rows,
                residual_amount=decimal_array(residual),
                amount=decimal_array(amount),
                billed_amount=decimal_array(due, in_tariff),
                quality=quality_labels,
            )
        )
        lines.append(
            _table(
                r.LINES,
                key,
                line_no=position * count + np.arange(count),
                method=[method] * count,
                party_id=[accounts.party_ids[i] for i in account],
                point_id=[accounts.point_ids[i] for i in account],
                transaction_id=[accounts.transaction_ids[i] for i in account],
                side=[r.SIDES[i] for i in codes % 2],
                tariff_weight=[weights.get(method)] * count,
                energy_mwh=totals(energy_rows).round(9),
                residual_amount=decimal_array(totals(residual)),
                amount=decimal_array(totals(amount)),
                billed_amount=decimal_array(totals(due), in_tariff[:count]),
                estimated_amount=decimal_array(totals(amount * (quality_rows > 0))),
            )
        )
    return {r.LINES: pa.concat_tables(lines), r.CHARGES: pa.concat_tables(charges)}


def _period_costs(key: int, solved: Solved, results: dict[str, Amounts]) -> pa.Table:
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


def flows_table(key: int, solved: Solved) -> pa.Table:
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


def _losses(key: int, solved: Solved) -> pa.Table:
    state, accounts, points = solved.state, solved.accounts, solved.inputs.grid.points
    periods = np.flatnonzero(lost_mw(state).any(axis=1))
    if not len(periods):
        return r.LOSS_SHARES.arrow.empty_table()

    def shared(case: Case) -> Floats:
        losses = loss_case(case, solved.inputs.calendar.hours)
        shares = charge(losses, accounts, loss_parts(case, losses))
        return sum_by(shares.usage + shares.residual, accounts.point, len(points))

    mwh, on_load_side = solved.by_period(shared), solved.by_period(lambda case: case.on_load_side)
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
