"""The arithmetic of pools, which are shared once a month. It knows nothing of storage.

`holdings` says who holds each point on each day, and `metering` what was read. `peaks` picks the
peak periods, and `quantities` gives what each holding is charged for. `sharing` splits a cost by a
quantity, and `rates` prices one or proposes the prices. `costs` accrues a pool's costs, and
`branch_costs` spreads them over periods for a method. `lines` rounds the `entries` to a bill.
"""
