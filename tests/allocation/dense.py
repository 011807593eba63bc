"""The point-of-connection methods with dense inverses and plain loops, to check the kernels by."""

import numpy as np


def sensitivities(grid, topology):
    closed = topology.closed
    incidence = np.zeros((len(grid.branches), len(grid.buses)))
    incidence[np.arange(len(closed)), grid.from_bus] = closed
    incidence[np.arange(len(closed)), grid.to_bus] = -1.0 * closed
    flow = incidence / np.where(closed, grid.x_pu * topology.tap, 1)[:, None]
    free = np.delete(np.arange(len(grid.buses)), topology.reference)
    h = np.zeros(incidence.shape)
    h[:, free] = flow[:, free] @ np.linalg.inv((incidence.T @ flow)[np.ix_(free, free)])
    return h


def shares(usage):
    total = usage.sum(axis=1, keepdims=True)
    return np.divide(usage, total, out=np.zeros(usage.shape), where=total > 1e-9)


def trace(grid, at_from, at_to, own, others):
    """Each point's usage of each branch, and its counterparts."""
    bus, count = grid.point_bus, len(grid.buses)
    directed = np.flatnonzero((at_from * at_to < 0) & (abs(at_from - at_to) > 2e-6))
    near = np.where(at_from > 0, grid.from_bus, grid.to_bus)
    far = np.where(at_from > 0, grid.to_bus, grid.from_bus)
    through = np.bincount(bus, own, count) - np.bincount(
        far[directed], np.minimum(at_from, at_to)[directed], count
    )
    matrix = np.eye(count)
    for b in directed:
        matrix[far[b], near[b]] -= max(at_from[b], at_to[b]) / through[near[b]]
    inverse = np.linalg.inv(matrix)
    usage = np.zeros((len(near), len(bus)))
    usage[directed] = inverse[near[directed]][:, bus] * own
    return usage, shares(inverse[np.ix_(bus, bus)].T * others / np.maximum(through[bus], 1e-30))


def usage_amounts(case, method, topology, t):
    grid, state, options = case.grid, case.solution.state, case.options
    f, cost, island = case.flow[t][:, None], case.shared_cost[t], topology.point_island
    mw = {1: case.mw["generation"][t], -1: case.mw["load"][t]}
    share = {1: options.generator_share, -1: 1 - options.generator_share}
    h, same = sensitivities(grid, topology)[:, grid.point_bus], island[:, None] == island
    traced = {
        s: trace(grid, s * state.s_from[t].real, s * state.s_to[t].real, mw[s], mw[-s]) for s in mw
    }

    def counted(usage):
        usage = np.where(abs(usage) < 1e-9, 0, usage)
        return {"ignore": np.maximum(usage, 0), "credit": usage, "absolute": abs(usage)}[
            options.counterflow
        ]

    if method.endswith("biased"):
        s = 1 if method == "injection_biased" else -1
        whole = cost @ shares(traced[s][0])
        return share[s] * whole + share[-s] * whole @ traced[s][1]
    amounts = 0
    for s in (1, -1):
        if method == "traced_mw_mile":
            size = (
                grid.branches.numbers("weight") * grid.branches.numbers("length_km") * abs(f[:, 0])
            )
            score = size @ shares(traced[s][0])
            amounts += share[s] * cost.sum() * score / score.sum()
            continue
        if method == "tracing":
            usage = traced[s][0]
        elif method == "distribution_factors":
            end = np.where(s * f[:, 0] > 0, grid.from_bus, grid.to_bus)
            inside = topology.island[end][:, None] == island
            factor = (f - s * h @ mw[s][:, None]) / (same @ mw[s]) + s * h
            usage = counted(np.sign(f) * factor * inside) * mw[s]
        elif method == "equivalent_bilateral_exchange":
            exchanges = np.outer(mw[s], mw[-s]) * same / (same @ mw[-1])
            usage = counted((abs(h[:, :, None] - h[:, None, :]) * exchanges).sum(axis=2))
        elif method in ("hybrid", "marginal_participation"):
            answer = (
                traced[s][1] if method == "hybrid" else mw[-s] * (options.slack == "distributed")
            )
            usage = counted(abs(f + s * (h - h @ shares(answer * same).T)) - abs(f)) * mw[s]
        else:
            raise NotImplementedError(f"Add {method} to usage_amounts in tests/allocation/dense.py")
        amounts += share[s] * cost @ shares(usage)
    return amounts
