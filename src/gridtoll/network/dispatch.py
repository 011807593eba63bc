"""What a power flow is given: the readings of a batch of periods, as arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from gridtoll.errors import some
from gridtoll.kernels import Flags, Floats, Ints, sum_by
from gridtoll.network.grid import Grid

# The positions of the elements that have readings, and those as [period, element], NaN where absent.
Series = tuple[Ints, Floats]


@dataclass(frozen=True)
class Dispatch:
    """The readings of some periods, with the master data's values where it has any.

    Powers are injections: a withdrawal is negative. NaN means that nothing was read.
    """

    labels: np.ndarray
    """[period] Its name in messages."""
    p_mw: Floats
    """[period, point]"""
    q_mvar: Floats
    """[period, point]"""
    vm_pu: Floats
    """[period, point] Its voltage, which in AC is a set point that it holds if above 0."""
    voltage_pu: Floats
    """[period, bus] Its measured voltage."""
    in_service: Flags
    """[period, branch], as are the six fields that follow."""
    tap: Floats
    shift_deg: Floats
    p_from_mw: Floats
    """Metered flows count into the branch, at either end."""
    p_to_mw: Floats
    q_from_mvar: Floats
    q_to_mvar: Floats
    scheduled_mw: Floats
    """[period, transaction]"""

    def __len__(self) -> int:
        return len(self.labels)

    def take(self, periods: Ints | slice) -> "Dispatch":
        """The dispatch of these periods. As many positions as there are periods mean all, in order."""
        if not isinstance(periods, slice) and len(periods) == len(self):
            return self
        return Dispatch(*(array[periods] for array in vars(self).values()))

    def on(self, grid: Grid) -> "Dispatch":
        """The dispatch for a version of the network. Its further buses, if any, have no readings."""
        if not (further := len(grid.buses) - self.voltage_pu.shape[1]):
            return self
        padded = np.pad(self.voltage_pu, ((0, 0), (0, further)), constant_values=np.nan)
        return replace(self, voltage_pu=padded)

    def when(self, periods: Flags | Ints) -> str:
        """The labels of the first few of these periods, for a message."""
        return some(self.labels[periods], 4)

    def metered_flows(self, branches: Flags) -> tuple[Floats, Floats]:
        """[period, marked branch] MW into the branches at their from ends, and at their to ends.

        An end without a reading mirrors the other, and a branch out of service carries 0.
        """
        at_from, at_to = self.p_from_mw[:, branches], self.p_to_mw[:, branches]
        live = self.in_service[:, branches]
        return (
            np.where(live, np.where(np.isnan(at_from), -at_to, at_from), 0.0),
            np.where(live, np.where(np.isnan(at_to), -at_from, at_to), 0.0),
        )

    def hvdc_injections(self, grid: Grid) -> Floats:
        """[period, bus] MW that the HVDC links inject."""
        at_from, at_to = self.metered_flows(grid.is_hvdc)
        ends = np.concatenate([grid.from_bus[grid.is_hvdc], grid.to_bus[grid.is_hvdc]])
        return -sum_by(np.hstack([at_from, at_to]), ends, len(grid.buses))


def dispatch_of(
    grid: Grid, labels: list[str], readings: Mapping[tuple[str, str], Series]
) -> Dispatch:
    """Lay readings, keyed by kind of element and quantity, over the master data's values."""

    def table(kind: str, quantity: str, default: Floats | float = np.nan) -> Floats:
        values = np.broadcast_to(default, (len(labels), len(grid.elements(kind))))
        if (kind, quantity) in readings:
            positions, read = readings[kind, quantity]
            values = values.copy()
            values[:, positions] = np.where(np.isnan(read), values[:, positions], read)
        return values

    sign = np.where(grid.is_load, -1.0, 1.0)
    tap = table("branch", "tap", grid.branches.numbers("tap"))
    return Dispatch(
        labels=np.array(labels, object),
        p_mw=table("point", "p_mw") * sign,
        q_mvar=table("point", "q_mvar") * sign,
        vm_pu=table("point", "vm_pu"),
        voltage_pu=table("bus", "voltage_pu"),
        in_service=table("branch", "in_service", grid.branches.numbers("in_service")) != 0,
        tap=tap if tap.all() else np.where(tap == 0, 1.0, tap),
        shift_deg=table("branch", "shift_deg", grid.branches.numbers("shift_deg")),
        p_from_mw=table("branch", "p_from_mw"),
        p_to_mw=table("branch", "p_to_mw"),
        q_from_mvar=table("branch", "q_from_mvar"),
        q_to_mvar=table("branch", "q_to_mvar"),
        scheduled_mw=table("transaction", "p_mw", grid.transactions.numbers("mw")),
    )
