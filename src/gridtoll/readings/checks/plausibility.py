"""What is odd about a day's values per period. Most of it is no reason to refuse the day."""

from collections.abc import Iterator

import numpy as np

from gridtoll.errors import counted, some
from gridtoll.kernels import sum_by
from gridtoll.network.balance import island_totals
from gridtoll.network.changes import PeriodGroup, each_topology
from gridtoll.network.dispatch import Dispatch
from gridtoll.network.grid import Grid
from gridtoll.periods import Calendar
from gridtoll.readings.checks.overrides import Overrides
from gridtoll.readings.checks.snapshots import snapshot_findings
from gridtoll.readings.checks.snapshots.equipment import absent_point_findings, unplaced_findings
from gridtoll.readings.checks.snapshots.format_1 import connection_findings
from gridtoll.readings.checks.sources import DaySamples, sample_findings
from gridtoll.readings.checks.tag_table import spells
from gridtoll.readings.periods.day import ESTIMATED, SUBSTITUTED
from gridtoll.readings.periods.day_assembly import AssembledDay
from gridtoll.readings.tags import Series
from gridtoll.schemas.findings import Finding, error, warning
from gridtoll.schemas.settings import Quality, Rules

# Measured flows may miss a bus's balance by this much of its throughput, and by 0.5 MW.
_METER_ERROR = 0.02
# What a generator may inject that only keeps some branches live.
_NO_LOAD_LOSSES_MW = 0.5


def findings_on(
    assembly: AssembledDay, dispatch: Dispatch, groups: list[PeriodGroup], rules: Rules
) -> list[Finding]:
    """All findings on a day's readings but those of the suites."""
    grid = groups[0].grid.master
    day = DaySamples(assembly.merged, Calendar(rules.settlement), assembly.day)
    left_out = "is {value:g}, which is out of range, and is left out of its period's mean"
    findings = [
        *connection_findings(assembly.merged, grid, assembly.day),
        *snapshot_findings(assembly.snapshots, rules),
        *absent_point_findings(assembly.absent_points if assembly.snapshots.instants else []),
        *(unplaced_findings(groups) if assembly.snapshots.all else ()),
        *Overrides(day).findings(),
        *sample_findings(day, rules.quality.max_abs_mw),
        *day.warnings(assembly.measured.left_out, "ranges", left_out),
        *_channel_conflicts(assembly, dispatch),
        *_filled(assembly, dispatch),
        *_idle_all_day(assembly),
    ]
    if not assembly.missing.any():
        if assembly.is_whole_day:
            by_snapshots = bool(assembly.snapshots.instants)
            findings += _spikes(dispatch, grid, rules.quality, by_snapshots=by_snapshots)
            findings += _frozen(dispatch, grid, rules)
        findings += _unsupplied(dispatch, groups)
        if rules.power_flow.model == "measured":
            findings += [
                finding for group in groups for finding in _bus_balance(group.dispatch, group.grid)
            ]
    return findings


def _filled(assembly: AssembledDay, dispatch: Dispatch) -> Iterator[Finding]:
    """Warns of each series that has estimated or substituted periods."""
    readings = assembly.readings
    for mark, rule, how in (
        (ESTIMATED, "estimated", "is interpolated or otherwise estimated"),
        (SUBSTITUTED, "substituted", "is taken from the week before"),
    ):
        for row in np.flatnonzero((readings.quality == mark).any(axis=1)):
            series, periods = readings.series[row], readings.quality[row] == mark
            count = counted(periods.sum(), "period")
            message = f"{series} {how} for {count}: {spells(dispatch, periods)}."
            yield warning(rule, message, series.element_id)


def _channel_conflicts(assembly: AssembledDay, dispatch: Dispatch) -> Iterator[Finding]:
    """The findings on series that are read both whole and by channel, with different results."""
    for series, periods, in_one_file in assembly.measured.sums.channel_conflicts:
        if not periods[assembly.today].any():
            continue
        when = spells(dispatch, periods[assembly.today])
        problem = f"{series} is read both whole and by channel at {when}, with different results"
        if in_one_file:
            remedy = "If they add up, give each tag a channel in tags.csv."
            yield error("duplicates", f"{problem}, in one file. {remedy}", series.element_id)
        else:
            rule = "The later file counts."
            yield warning("tags_disagree", f"{problem}. {rule}", series.element_id)


def _idle_all_day(assembly: AssembledDay) -> Iterator[Finding]:
    """Warns of each point or channel that counts as 0 MW all day, since a late file looks just the
    same."""
    idle = {point for point, rule in assembly.when_missing.items() if rule == "zero"}
    if not idle:
        return
    merged, readings = assembly.merged, assembly.readings
    today = np.unique(merged.samples.series[merged.samples.within(assembly.day)])
    read = {(merged.series[number], merged.channels[number]) for number in today}
    for series, missing in zip(readings.series, assembly.missing, strict=True):
        is_idle = series.element_id in idle and series == Series("point", series.element_id, "p_mw")
        if not is_idle or missing.any() or (series, "") in read:
            continue
        for channel in assembly.measured.sums.lacking.get(series, [""]):
            if (series, channel) not in read:
                what = f"The channel {channel} of {series}" if channel else str(series)
                message = f"{what} has no reading all day, and counts as 0 MW by its when_missing."
                yield warning("idle", message, series.element_id)


def _spikes(
    dispatch: Dispatch, grid: Grid, quality: Quality, *, by_snapshots: bool
) -> Iterator[Finding]:
    """Warns of one period far above or below both neighbours, in a series that is otherwise calm.

    A spike's height is the smaller of its two steps, which go opposite ways. It must exceed both 5
    × the upper quartile of the point's steps, and spike_factor × the 90th percentile of its MW
    other than 0. In snapshots, 0 MW is an outage, and no spike.
    """
    power = dispatch.p_mw
    steps = np.diff(power, axis=0)
    height = np.minimum(np.abs(steps[:-1]), np.abs(steps[1:])) * (steps[:-1] * steps[1:] < 0)
    height *= (power[1:-1] != 0) | (not by_snapshots)
    rough = np.sort(np.abs(steps), axis=0)[len(steps) * 3 // 4]
    for point in np.flatnonzero((height > 5 * rough).any(axis=0)):
        size = np.abs(power[:, point])
        limit = max(5 * rough[point], quality.spike_factor * np.quantile(size[size > 0], 0.9))
        if (spike := np.r_[False, height[:, point] > limit, False]).any():
            name = grid.points.ids[point]
            when = dispatch.when(spike)
            message = f"{name} has a spike to {size[spike][0]:g} MW at {when}. Check the meter."
            yield warning("spike", message, name)


def _frozen(dispatch: Dispatch, grid: Grid, rules: Rules) -> Iterator[Finding]:
    """Warns of a load that keeps one value other than 0 for `frozen_hours`. A generator may well
    run flat, and a case that is flat throughout is a study."""
    same = dispatch.p_mw[1:] == dispatch.p_mw[:-1]
    if same.all():
        return
    same &= (dispatch.p_mw[1:] != 0) & grid.is_load
    position = np.arange(1, len(dispatch))[:, None]
    length = position - np.maximum.accumulate(np.where(same, 0, position), axis=0) + 1
    hours = length.max(axis=0) * rules.settlement.period_minutes / 60
    for point in np.flatnonzero((hours >= rules.quality.frozen_hours) & same.any(axis=0)):
        name, last = grid.points.ids[point], length[:, point].argmax() + 1
        message = (
            f"{name} is frozen at {-dispatch.p_mw[last, point]:g} MW for {hours[point]:g} hours, "
            f"up to {dispatch.labels[last]}. Check the meter."
        )
        yield warning("frozen", message, name)


def _unsupplied(dispatch: Dispatch, groups: list[PeriodGroup]) -> Iterator[Finding]:
    """Warns of points whose MW have nowhere to come from, or to go."""
    without_supply, without_load = np.zeros((2, *dispatch.p_mw.shape), bool)
    for topology, periods, part in each_topology(groups):
        totals, island = island_totals(topology, part), topology.point_island
        has_shunt = np.bincount(topology.island, topology.grid.shunt_mw) > 0
        is_alone = (totals.demand <= 0) & ~has_shunt & totals.demand.any(axis=1, keepdims=True)
        without_supply[periods] = (totals.supply == 0)[:, island] & (part.p_mw < 0)
        without_load[periods] = is_alone[:, island] & (part.p_mw > _NO_LOAD_LOSSES_MW)
    for cut_off, does, lacking in (
        (without_supply, "draws", "supply"),
        (without_load, "injects", "load"),
    ):
        for point in np.flatnonzero(cut_off.any(axis=0)):
            name = groups[0].grid.points.ids[point]
            message = (
                f"{name} {does} power in an island without {lacking} at "
                f"{spells(dispatch, cut_off[:, point])}, and is not charged for it. Check the switch "
                "states and the meter."
            )
            yield warning(f"island_without_{lacking}", message, name)


def _bus_balance(dispatch: Dispatch, grid: Grid) -> Iterator[Finding]:
    """Warns of buses at which the measured MW do not add up.

        mismatch = |injections − flows into the branches − shunt|

    That is set against the bus's throughput, which is half the sum of those injections' and flows'
    sizes.
    """
    at_from, at_to = dispatch.metered_flows(np.ones(len(grid.branches), bool))
    power = np.hstack([dispatch.p_mw, -at_from, -at_to])
    bus = np.concatenate([grid.point_bus, grid.from_bus, grid.to_bus])
    mismatch = np.abs(sum_by(power, bus, len(grid.buses)) - grid.shunt_mw)
    off = mismatch > np.maximum(_METER_ERROR * sum_by(np.abs(power), bus, len(grid.buses)) / 2, 0.5)
    for i in np.flatnonzero(off.any(axis=0)):
        near = [
            grid.branches.ids[b] for b in np.flatnonzero((grid.from_bus == i) | (grid.to_bus == i))
        ]
        message = (
            f"The measured flows do not balance at bus {grid.buses.ids[i]}, by up to "
            f"{mismatch[:, i].max():.1f} MW at {spells(dispatch, off[:, i])}. Check the meters of "
            f"its points and of {some(near)}."
        )
        yield warning("bus_balance", message, grid.buses.ids[i])
