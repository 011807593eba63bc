"""The allocation methods' names, and the options that `[allocation]` and a pool give them."""

from collections.abc import Iterable
from typing import Literal, get_args

from gridtoll.schemas.section import Section, setting

MethodName = Literal[
    "postage_stamp",
    "tracing",
    "injection_biased",
    "loading_biased",
    "traced_mw_mile",
    "marginal_participation",
    "hybrid",
    "distribution_factors",
    "equivalent_bilateral_exchange",
    "contract_path",
    "boundary_flow",
    "mw_mile",
    "mva_mile",
    "mw_cost",
    "mva_cost",
]
METHOD_NAMES: tuple[MethodName, ...] = get_args(MethodName)
# Priced losses are stored and invoiced like a method, under this name.
LOSSES = "losses"

Counterflow = Literal["ignore", "credit", "absolute"]
Recover = Literal["full", "used", "threshold"]

# The options that only some methods look at, each with those methods.
_METHODS_THAT_READ = {
    "slack": {"marginal_participation"},
    "peak_mw": {"postage_stamp"},
    "contract_path_cost": {"contract_path"},
    "counterflow": {
        "marginal_participation", "hybrid", "distribution_factors",
        "mw_mile", "mva_mile", "mw_cost", "mva_cost",
    },
}  # fmt: skip


class MethodOptions(Section):
    """The options of a method, which `[allocation]` and each pool have."""

    generator_share: float = setting(0.5, "Generation's share of the cost", ge=0, le=1)
    counterflow: Counterflow = setting("ignore", "What usage against the flow counts for")
    recover: Recover = setting("full", "Part of a branch's cost shared by usage")
    threshold: float | None = setting(
        None, 'For recover = "threshold": the loading above which that is all of it', ge=0, le=1
    )
    residual: Literal["postage_stamp", "unrecovered"] = setting(
        "postage_stamp", "What becomes of the cost that usage leaves"
    )
    netting: Literal["none", "bus"] = setting("none", "Whether a bus's points offset each other")
    slack: Literal["reference", "distributed"] = setting(
        "reference", "Who answers a step in marginal_participation"
    )
    peak_mw: float | None = setting(None, "Fixed divisor for postage_stamp", gt=0)
    contract_path_cost: Literal["path", "network"] = setting(
        "path", "Cost of which contract_path charges a fraction"
    )

    def share(self, side: str) -> float:
        """The share of the cost that a side bears: "generation" or "load"."""
        return self.generator_share if side == "generation" else 1 - self.generator_share

    def unread_by(self, methods: Iterable[str]) -> set[str]:
        """The options that make no difference to any of these methods."""
        names = set(methods)
        unread = {
            option for option, readers in _METHODS_THAT_READ.items() if readers.isdisjoint(names)
        }
        return unread | (set() if self.recover == "threshold" else {"threshold"})
