"""State estimation by sparse weighted least squares, on pandapower's admittances and derivatives.

`periods` turns each period's readings into `measurements`, and the estimated voltages into flows.
In between, `bad_data` checks `observability`, fits the `equations` by `least_squares`, and drops
the meters that contradict the rest. The linear algebra is in `fronts`, `qr` and `leverage`.
"""

from gridtoll.network.estimation.periods import estimate

__all__ = ["estimate"]
