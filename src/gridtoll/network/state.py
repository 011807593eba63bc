"""What a power flow returns: each period's injections and flows, as arrays."""

from dataclasses import dataclass, field

import numpy as np

from gridtoll.kernels import Complexes, Flags, Floats, Ints
from gridtoll.schemas.findings import Finding

# A branch that carries no more than this has no flow.
NO_FLOW_MW = 1e-6


@dataclass(frozen=True)
class State:
    """The injections and flows of some solved periods."""

    p_mw: Floats
    """[period, point] Its balanced injection."""
    s_from: Floats | Complexes
    """[period, branch] MW into it at its from end; with Mvar as the imaginary part, if solved in AC."""
    s_to: Floats | Complexes
    """[period, branch] The same at its to end."""
    voltage: Complexes | None = None
    """[period, bus] In p.u., from an AC power flow."""
    failed: Flags | None = None
    """[period] Whether its AC power flow did not converge."""
    rejected: Flags | None = None
    """[period, point] Whether the estimator replaced its reading."""
    displaced: Flags | None = None
    """[period] Whether a reference bus should have balanced but had no generator."""
    findings: list[Finding] = field(default_factory=list)

    @property
    def flow(self) -> Floats:
        """[period, branch] F: MW in the branch's own direction, the mean of both ends."""
        flow = np.ascontiguousarray((self.s_from.real - self.s_to.real) / 2)
        flow[np.abs(flow) <= NO_FLOW_MW] = 0.0
        return flow

    @property
    def apparent(self) -> Floats:
        """[period, branch] |S| in MVA, with S = (s_from − s_to) ÷ 2."""
        size = np.abs(self.s_from - self.s_to) / 2
        return np.where(size > NO_FLOW_MW, size, 0.0)

    def arrays(self) -> dict[str, np.ndarray]:
        """The arrays that are not None, by field. Each has a row for each period."""
        return {name: own for name in _ARRAYS if (own := getattr(self, name)) is not None}


@dataclass(frozen=True)
class Loading:
    """What the point-to-point methods need of a state: F, and in AC also |S|, as [period, branch]."""

    flow: Floats
    apparent: Floats | None

    @staticmethod
    def of(state: State) -> "Loading":
        return Loading(state.flow, state.apparent if np.iscomplexobj(state.s_from) else None)

    def size(self, *, apparent: bool) -> Floats:
        """|S| if `apparent` and the state has it, and otherwise |F|."""
        return self.apparent if apparent and self.apparent is not None else np.abs(self.flow)


_ARRAYS = ("p_mw", "s_from", "s_to", "voltage", "failed", "rejected", "displaced")


def joined(parts: list[tuple[Ints, State]]) -> State:
    """One state from pairs of periods' positions and their state. A later pair overrides an earlier."""
    if len(parts) == 1:
        return parts[0][1]
    count = max(int(periods.max()) for periods, _ in parts) + 1
    arrays = {}
    for name in _ARRAYS:
        pieces = [(periods, getattr(state, name)) for periods, state in parts]
        pieces = [(periods, piece) for periods, piece in pieces if piece is not None]
        if pieces:
            kind = np.result_type(*{piece.dtype for _, piece in pieces})
            arrays[name] = np.zeros((count, *pieces[0][1].shape[1:]), kind)
            for periods, piece in pieces:
                arrays[name][periods] = piece
    return State(**arrays, findings=[item for _, state in parts for item in state.findings])


def alike(*arrays: Floats | Flags) -> list[Ints]:
    """Group the periods that agree in all of the arrays."""
    groups: dict[bytes, list[int]] = {}
    for period, rows in enumerate(zip(*arrays, strict=True)):
        groups.setdefault(b"".join(row.tobytes() for row in rows), []).append(period)
    return [np.array(periods) for periods in groups.values()]
