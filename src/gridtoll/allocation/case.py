"""What a method is given: solved periods, costs and options, and the work that methods share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridtoll.allocation.sharing import SIDES, Side, other
from gridtoll.allocation.trace import Directions, Trace
from gridtoll.kernels import Flags, Floats, Ints, ratio, sum_by
from gridtoll.network.dispatch import Dispatch
from gridtoll.network.grid import Grid
from gridtoll.network.power_flow import Solution
from gridtoll.network.state import Loading
from gridtoll.schemas.findings import Finding, warning
from gridtoll.schemas.methods import Counterflow, MethodOptions

# counterflow(u) is max(u, k·u), with this k.
COUNTERFLOW: dict[Counterflow, float] = {"ignore": 0.0, "credit": 1.0, "absolute": -1.0}
# A loading that is at the threshold on paper must not pass it by a float's error.
_LOADING_NOISE = 1e-9
# Less than this is rounding noise.
_NOISE_MW = 1e-9


@dataclass(frozen=True)
class Case:
    """The solved periods of one network, with the costs to allocate in them.

    Each derived array is worked out once, for all the methods that run on the case.
    """

    solution: Solution
    cost: Floats
    """[period, branch] Money to allocate."""
    options: MethodOptions
    mean_loading: Floats | None = None
    """[branch] In a monthly pool: the month's mean |F| ÷ capacity, used in place of each period's own."""

    @property
    def grid(self) -> Grid:
        return self.solution.grid

    def share(self, side: Side) -> float:
        """The fraction of the cost that this side bears: `generator_share`, or the rest."""
        return self.options.share(side)

    @cached_property
    def flow(self) -> Floats:
        """[period, branch] F, in MW."""
        return self.solution.state.flow

    @cached_property
    def shared_cost(self) -> Floats:
        """[period, branch] c: the part of the cost that is shared by usage, as `recover` decides."""
        if self.options.recover == "full":
            return self.cost
        loading = self.mean_loading
        if loading is None:
            loading = np.abs(self.flow) / self.grid.branches.numbers("capacity_mw")
        used = np.minimum(loading, 1)
        if (
            self.options.recover == "threshold"
            and (threshold := self.options.threshold) is not None
        ):
            used = np.where(loading > threshold + _LOADING_NOISE, 1.0, used)
        # A branch that costs nothing here need have no capacity.
        return np.where(self.cost != 0, self.cost * used, 0.0)

    @cached_property
    def on_load_side(self) -> Flags:
        """[period, point] Whether it withdraws: by its balanced MW, else by its metered MW, and
        else by its kind."""
        balanced, metered = self.solution.state.p_mw, self.solution.dispatch.p_mw
        power = np.where(balanced != 0, balanced, metered)
        return np.where(power != 0, power < 0, self.grid.is_load)

    @cached_property
    def mw(self) -> dict[Side, Floats]:
        """By side, [period, point] MW: g for generation and d for load, neither negative.

        With `netting = "bus"`, a bus keeps only its net, shared pro rata among its points on that
        side.
        """
        power, bus = self.solution.state.p_mw, self.grid.point_bus
        gross = {SIDES[0]: np.maximum(power, 0), SIDES[1]: np.maximum(-power, 0)}
        if self.options.netting == "none":
            return gross
        at_bus = {side: sum_by(gross[side], bus, len(self.grid.buses)) for side in SIDES}
        net = {side: at_bus[side] - at_bus[other(side)] for side in SIDES}
        return {
            side: gross[side] * ratio(net[side] * (net[side] > _NOISE_MW), at_bus[side])[:, bus]
            for side in SIDES
        }

    def trace(self, side: Side) -> Trace:
        """The tracing of this side's points: upstream for generation, downstream for load."""
        return self._upstream if side == "generation" else self._downstream

    @cached_property
    def _directions(self) -> Directions:
        state = self.solution.state
        return Directions(
            self.grid, *(np.ascontiguousarray(s.real) for s in (state.s_from, state.s_to))
        )

    @cached_property
    def _upstream(self) -> Trace:
        return Trace(self._directions, self.mw["generation"], self.mw["load"], upstream=True)

    @cached_property
    def _downstream(self) -> Trace:
        return Trace(self._directions, self.mw["load"], self.mw["generation"], upstream=False)

    def transaction_point(self, side: Side) -> Ints:
        """[transaction] Its point on this side: the source for generation, the sink for load."""
        return self.grid.source if side == "generation" else self.grid.sink

    def _metered(self, side: Side) -> Floats:
        """[period, transaction] MW that its point on this side metered in that direction."""
        power = self.solution.dispatch.p_mw[:, self.transaction_point(side)]
        return np.maximum(power if side == "generation" else -power, 0)

    @cached_property
    def delivered(self) -> Floats:
        """[period, transaction] MW: its schedule, cut pro rata to what both ends metered."""
        scheduled = self.solution.dispatch.scheduled_mw
        cuts = []
        for side in SIDES:
            point = self.transaction_point(side)
            wanted = sum_by(scheduled, point, len(self.grid.points))[:, point]
            cuts.append(np.minimum(ratio(self._metered(side), wanted), 1))
        return np.asarray(scheduled * np.minimum(*cuts))

    def transaction_fraction(self, side: Side) -> Floats:
        """[period, transaction] Its MW ÷ the metered MW of its point on this side."""
        return ratio(self.delivered, self._metered(side))

    @cached_property
    def fraction_outside_transactions(self) -> Floats:
        """[period, point] The fraction of its MW that is under no transaction."""
        points = len(self.grid.points)
        left = 1 - sum(
            sum_by(self.transaction_fraction(side), self.transaction_point(side), points)
            for side in SIDES
        )
        return np.where(left > 1e-12, left, 0.0)

    @cached_property
    def without_each(self) -> list[Loading]:
        """For each transaction, the branches' loading if it alone were taken away."""
        ids = self.grid.transactions.ids
        return [self._without(np.arange(len(ids)) == i, name) for i, name in enumerate(ids)]

    @cached_property
    def without_any(self) -> Loading:
        """The branches' loading if there were no transactions."""
        count = len(self.grid.transactions)
        if count == 1:
            return self.without_each[0]
        return self._without(np.ones(count, bool), "transactions")

    def _without(self, chosen: Flags, what: str) -> Loading:
        """The loading without the `chosen` transactions. `what` names them in an error."""
        grid, mw = self.grid, self.delivered * chosen
        if not mw.any():
            return Loading.of(self.solution.state)

        def injections(power: Floats) -> Floats:
            points = len(grid.points)
            return sum_by(power, grid.source, points) - sum_by(power, grid.sink, points)

        # A transaction that is cut loses the same fraction of its Mvar.
        mvar = ratio(mw, self.solution.dispatch.scheduled_mw) * grid.transactions.numbers("mvar")
        return self.solution.loading_without(injections(mw), injections(mvar), what)


def cut_transactions(grid: Grid, dispatch: Dispatch, delivered: Floats) -> list[Finding]:
    """A warning for each transaction that delivered less than its schedule."""
    short = dispatch.scheduled_mw - delivered
    return [
        warning(
            "transaction_cut",
            f"{name} is scheduled for more than its points metered at "
            f"{dispatch.when(short[:, i] > _NOISE_MW)}, and is cut by up to "
            f"{short[:, i].max():.6g} MW. Correct its schedule if that is wrong.",
            name,
        )
        for i, name in enumerate(grid.transactions.ids)
        if (short[:, i] > _NOISE_MW).any()
    ]
