"""MW-cost: Σc goes pro rata to Σ use × the branch's cost.

A transaction T uses counterflow(|F| − |F without T|) of a branch, and the pool uses
|F with no transaction at all|. From the paper on embedded cost methods.
"""

from collections.abc import Iterator

from gridtoll.allocation.case import Case
from gridtoll.allocation.point_to_point import by_flow_change
from gridtoll.allocation.sharing import Part


def parts(case: Case) -> Iterator[Part]:
    return by_flow_change(case, case.cost, apparent=False)
