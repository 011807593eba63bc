"""Loading-biased tracing: all cost is traced to the loads. Each keeps the loads' share of its
sum, and passes the rest to the generators that supply it.

Yu and Wong, "Bilateral Transactions Transmission Cost Evaluation Using Injection and Loading
Biased Topological Models".
"""

from gridtoll.allocation.case import Case
from gridtoll.allocation.sharing import Part
from gridtoll.allocation.trace import PassedOn


def parts(case: Case) -> list[Part]:
    downstream = case.trace("load")
    return [
        Part("generation", case.share("generation") * case.shared_cost, PassedOn(downstream)),
        Part("load", case.share("load") * case.shared_cost, downstream),
    ]
