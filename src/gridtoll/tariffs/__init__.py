"""The arithmetic of pools: costs that are shared or priced once a month. It knows nothing of
storage.

In the order of the data:

- `costs` accrues a pool's annual costs over the month, and splits what was billed among the owners.
- `holdings` says who holds each point on each day, and `metering` what was read there.
- `peaks` picks the system's peak periods.
- `quantities` gives what each holding is charged for: energy, a peak, or a contract.
- `sharing` splits a cost by a quantity, and `rates` prices one or proposes the prices. For a pool
  that an allocation method shares, `branch_costs` spreads the cost over periods.
- `entries` are the charges that result, and `lines` sums and rounds them for the bill.
"""
