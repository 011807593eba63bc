"""Injection-biased tracing: all cost is traced to the generators. Each keeps the generators'
share of its sum, and passes the rest to the loads that it supplies.

Yu and Wong, "Bilateral Transactions Transmission Cost Evaluation Using Injection and Loading
Biased Topological Models".
"""

from gridtoll.allocation.case import Case
from gridtoll.allocation.sharing import Part
from gridtoll.allocation.trace import PassedOn


def parts(case: Case) -> list[Part]:
    upstream = case.trace("generation")
    return [
        Part("generation", case.share("generation") * case.shared_cost, upstream),
        Part("load", case.share("load") * case.shared_cost, PassedOn(upstream)),
    ]
