"""Keeps a day's solved states in the scratch lake, so that no pool of any scenario solves it again."""

import io
from pathlib import Path

import numpy as np

from gridtoll.network.power_flow import Solution, models_of
from gridtoll.network.state import State
from gridtoll.settlement.calculation import SolvedDay
from gridtoll.settlement.inputs import DayInputs
from gridtoll.storage.lake import Lake


def _path(lake: Lake, key: str) -> Path:
    return lake.root / "flows" / f"{key}.npz"


def keep_flows(lake: Lake, key: str, solved: SolvedDay) -> None:
    """Store the day's states under `key`.

    An array is named by its network's number and its field, as in "0.s_from".
    """
    if _path(lake, key).exists():
        return
    arrays: dict[str, np.ndarray] = {}
    for number, case in enumerate(solved.cases):
        starts = solved.inputs.readings.starts[case.solution.periods]
        own = case.solution.state.arrays() | {"starts": starts}
        arrays |= {f"{number}.{name}": array for name, array in own.items()}
    content = io.BytesIO()
    np.savez(content, allow_pickle=False, **arrays)
    lake.write(_path(lake, key), content.getvalue())


def kept_flows(lake: Lake, key: str, inputs: DayInputs) -> list[Solution]:
    """The stored solutions for the periods of `inputs`, which may be just some of those kept."""
    networks: dict[str, dict[str, np.ndarray]] = {}
    with np.load(_path(lake, key)) as file:
        for name in file.files:
            number, _, field = name.partition(".")
            networks.setdefault(number, {})[field] = file[name]
    network_at = {start: own for own in networks.values() for start in own["starts"].tolist()}
    solutions, models = [], models_of(inputs.groups)
    for group in inputs.groups:
        starts = inputs.readings.starts[group.periods]
        arrays = dict(network_at[int(starts[0])])
        rows = np.searchsorted(arrays.pop("starts"), starts)
        state = State(**{field: array[rows] for field, array in arrays.items()}, findings=[])
        settings = inputs.rules.power_flow
        solutions.append(
            Solution(
                group.grid, group.dispatch, settings, group.topologies, state, group.periods, models
            )
        )
    return solutions
