"""The allocation methods, a module each, named as in the settings.

A module's docstring gives the formula and its source. Its function `parts(case)` returns the money
to share and the rule that shares it; `schemas.methods` lists what it needs and reads. `tracing`
is the shortest example. The symbols are explained in `gridtoll.allocation`.
"""
