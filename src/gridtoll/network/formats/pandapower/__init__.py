"""pandapower networks, from a JSON file (`read`) or from a net in memory (`convert`).

1. `json_file` takes a file apart as plain data, and builds a net of its tables. `characteristics`
   stands in for the curve objects that it does not load.
2. `converter` makes a `Network` of a net, by the steps below.
3. `results` tells whether the net's results still belong to its set points.
4. `matrices` has pandapower work out each element's π model, and `branches` makes buses and
   branches of those.
5. `points` adds the generators and loads, from the results if they are current and else from the
   set points.

`tables` gives all of them a net's columns as arrays. A bus's id is its index, and any other
element's is its table and index, as in `line_3`.
"""

from gridtoll.network.formats.pandapower.converter import convert
from gridtoll.network.formats.pandapower.json_file import read
from gridtoll.network.formats.pandapower.matrices import quietly

__all__ = ["convert", "quietly", "read"]
