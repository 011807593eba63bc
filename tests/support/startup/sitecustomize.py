"""Python runs this at the start of each process that a test starts, since it is on their path.

Prefect's and Dask's own commands spend a third of their start in the garbage collector. This sets it
as `gridtoll.startup` does for gridtoll's commands.
"""

import atexit
import gc

gc.set_threshold(50_000)
atexit.register(gc.freeze)
