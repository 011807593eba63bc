"""The allocation methods: their names, what each needs and reads, and the options."""

from collections.abc import Iterable
from typing import Literal, NamedTuple, get_args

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

# What a method may need of the master data and the settings; see `allocation.registry`.
Need = Literal[
    "lengths", "capacities", "all capacities", "impedances", "areas", "paths", "transactions", "ac"
]
# The options that only some methods read.
OwnOption = Literal["counterflow", "slack", "peak_mw", "contract_path_cost"]


class Method(NamedTuple):
    """What the rest of gridtoll must know of a method, apart from its formula."""

    needs: tuple[Need, ...]
    reads: tuple[OwnOption, ...]
    """The options that it reads, of those that not all do. A change of any other of them does not
    settle a day again, so one that is missing here would leave wrong charges standing."""
    by_score: bool = False
    """Whether it prices the grid as a whole, so that a branch may bring in more or less than its
    own cost."""


METHODS: dict[MethodName, Method] = {
    "postage_stamp": Method(needs=(), reads=("peak_mw",)),
    "tracing": Method(needs=(), reads=()),
    "injection_biased": Method(needs=(), reads=()),
    "loading_biased": Method(needs=(), reads=()),
    "traced_mw_mile": Method(needs=("lengths",), reads=(), by_score=True),
    "marginal_participation": Method(needs=("impedances",), reads=("counterflow", "slack")),
    "hybrid": Method(needs=("impedances",), reads=("counterflow",)),
    "distribution_factors": Method(needs=("impedances",), reads=("counterflow",)),
    "equivalent_bilateral_exchange": Method(needs=("impedances",), reads=()),
    "contract_path": Method(
        needs=("transactions", "capacities", "paths"), reads=("contract_path_cost",)
    ),
    "boundary_flow": Method(needs=("transactions", "impedances", "areas"), reads=()),
    "mw_mile": Method(
        needs=("transactions", "impedances", "lengths"), reads=("counterflow",), by_score=True
    ),
    "mva_mile": Method(
        needs=("transactions", "impedances", "lengths", "ac"), reads=("counterflow",), by_score=True
    ),
    "mw_cost": Method(needs=("transactions", "impedances"), reads=("counterflow",), by_score=True),
    "mva_cost": Method(
        needs=("transactions", "impedances", "ac"), reads=("counterflow",), by_score=True
    ),
}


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
        read = {option for name in METHODS if name in names for option in METHODS[name].reads}
        unread: set[str] = set(get_args(OwnOption)) - read
        return unread | (set() if self.recover == "threshold" else {"threshold"})
