"""Holds a day's split by owner to the usage amounts that its run has stored."""

from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from gridtoll.allocation.charges import GridPayers
from gridtoll.analysis.usage.tally import CaseUsage
from gridtoll.kernels import Floats, ratio
from gridtoll.money import MICRO, micro_array
from gridtoll.schemas.results import LINES, SIDES
from gridtoll.storage.runs import Run

# A run rounds each period's amount and its residual to millionths, and a day has up to 1,500.
_ROUNDING = 0.005
_FLOAT_ERROR = 1e-7


class Fitted(NamedTuple):
    """A day's split, which adds up to the stored amounts."""

    usages: list[CaseUsage]
    is_reproduced: bool
    """Whether it differed from them by rounding alone."""


def stored_usage(run: Run, payers: GridPayers, method: str) -> Floats | None:
    """[side, payer] the stored amounts less their residual, in money; None if the method did not
    run."""
    lines = run.read(LINES).filter(pc.field("method") == method)
    if not len(lines):
        return None
    ids = zip(payers.point_ids, payers.transaction_ids, strict=True)
    place = {key: payer_index for payer_index, key in enumerate(ids)}
    keys = zip(lines["point_id"].to_pylist(), lines["transaction_id"].to_pylist(), strict=True)
    sides = [SIDES.index(side) for side in lines["side"].to_pylist()]
    amounts = np.zeros((len(SIDES), len(payers)))
    amounts[sides, [place[key] for key in keys]] = (
        micro_array(lines["amount"]) - micro_array(lines["residual_amount"])
    ) / MICRO
    return amounts


def fitted_to(stored: Floats, usages: list[CaseUsage]) -> Fitted:
    """The split, adjusted so that each payer's amounts add up to its `stored` one.

    What a payer lacks goes to its owners by the size of their amounts.
    """
    gap = stored - sum(usage.amounts.sum(axis=0) for usage in usages)
    size = sum(np.abs(usage.amounts).sum(axis=0) for usage in usages)
    per_size = ratio(gap, size)
    return Fitted(
        [one._replace(amounts=one.amounts + np.abs(one.amounts) * per_size) for one in usages],
        is_reproduced=bool((np.abs(gap) <= _ROUNDING + _FLOAT_ERROR * size).all()),
    )
