"""State estimation by sparse weighted least squares, on pandapower's admittances and derivatives.

The estimate is the state x, of angles and magnitudes, that minimises Σ ((measured − h(x)) ÷ σ)².

- `periods` is the entry point. It estimates each period, and turns its voltages into flows.
- `measurements` makes the measured values and their σ from a period's readings.
- `bad_data` fits them, drops the meter that contradicts the rest most, and fits again.
- `observability` says whether the meters that are left determine x.
- `equations` has h and its Jacobian, and `least_squares` finds x.
- `fronts`, `qr` and `leverage` are the sparse linear algebra.

A node is live if its island has supply. Only live nodes are estimated.
"""

from gridtoll.network.estimation.periods import estimate

__all__ = ["estimate"]
