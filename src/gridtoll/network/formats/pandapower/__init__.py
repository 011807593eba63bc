"""pandapower networks.

`json_file` and `characteristics` take a file apart as plain data. `converter` makes a `Network` of
a net: `branches` from pandapower's own `matrices`, and `points` from its set points or, where
`results` finds them current, from those. `tables` gives them all their columns as arrays.
"""

from gridtoll.network.formats.pandapower.converter import convert
from gridtoll.network.formats.pandapower.json_file import read
from gridtoll.network.formats.pandapower.matrices import quietly

__all__ = ["convert", "quietly", "read"]
