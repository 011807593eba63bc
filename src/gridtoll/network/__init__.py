"""The grid as arrays, and the flows on it: by DC or AC power flow, as measured, or as estimated.

In the order of the data:

- `formats/` reads other tools' network files, and `snapshots/` matches them with the master data.
- `grid` is a day's master data as arrays, and `changes` a snapshot's version of it.
- `dispatch` is the readings of a batch of periods.
- `topology` is one switching state, with its islands. `model` merges the buses that `couplers` join
  into nodes, and builds the matrices.
- `balance` decides who takes each island's mismatch.
- `power_flow` is the entry point. It solves each topology by `dc/`, `ac` or `estimation/`, and
  returns a `state`.

`ac` takes its first guesses from `ac_start`, solves the `ac_equations` by `newton`, and applies
`reactive_limits`. `edges` and `factorised` are sparse algebra, `joined` groups buses by their ids,
and `pandapower_internals` holds all use of pandapower's private parts.
"""
