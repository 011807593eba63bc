"""The allocation methods, which share each branch's cost among the points that use it.

Arrays go in and arrays come out; nothing here knows of storage. In the order of the data:

- `case` holds what a method is given: solved periods, branch costs and options.
- `registry` finds a method by name, and says what data it lacks.
- `methods/` has a module for each method. It returns `Part`s, which `sharing` defines.
- `charges` turns the parts into each payer's amount, and spreads the residual.

Each family of methods has its shared machinery:

- Tracing: `trace`, which solves its equations with `flow_order` and `propagation`.
- Sensitivities: `sensitivity` goes through the `islands`, a `block` of branches at a time, and
  `step_usage` measures the usage of one more MW.
- Point to point: `point_to_point`.

`losses` allocates the branches' losses by tracing, and `auction` clears a market for a dispatch.

The symbols are those of docs/methods/README.md: g and d are a point's injection and withdrawal, F a
branch's flow, H the DC flow per MW injected at a bus, and c the cost that is shared by usage.
"""
