"""Tracing (average participation): every bus mixes its inflows, and passes the mix on.

Generator k uses Au⁻¹[sending bus, bus k] · g[k] of a branch, and load j uses
Ad⁻¹[receiving bus, bus j] · d[j]. Each side's share of the branch's cost is split by that.
Bialek's method, as in Mayadeo and Dharme and in Yu and Wong.
"""

from gridtoll.allocation.case import Case
from gridtoll.allocation.sharing import SIDES, Part


def parts(case: Case) -> list[Part]:
    return [Part(side, case.share(side) * case.shared_cost, case.trace(side)) for side in SIDES]
