"""Susceptances between nodes, and the two products with their incidence matrix."""

from typing import NamedTuple

import numpy as np

from gridtoll.kernels import Floats, Ints, packed, vector_kernel


class Edges(NamedTuple):
    """Susceptances between pairs of nodes. Each field is [edge]."""

    start: Ints
    end: Ints
    susceptance: Floats

    def take(self, edges: Ints) -> "Edges":
        return Edges(self.start[edges], self.end[edges], self.susceptance[edges])

    def flows(self, angles: Floats) -> Floats:
        """[edge, k] susceptance × (angle at start − angle at end), for `angles` as [node, k]."""
        return _flows(self.start, self.end, self.susceptance, packed(angles))

    def outflows(self, flows: Floats, nodes: int) -> Floats:
        """[node, k] What these flows, as [edge, k], take away from each node."""
        return _outflows(self.start, self.end, packed(flows), nodes)


@vector_kernel
def _flows(start: Ints, end: Ints, susceptance: Floats, angles: Floats) -> Floats:
    flows = np.empty((len(start), angles.shape[1]))
    for edge in range(len(start)):
        one, other, factor = start[edge], end[edge], susceptance[edge]
        for k in range(angles.shape[1]):
            flows[edge, k] = factor * (angles[one, k] - angles[other, k])
    return flows


@vector_kernel
def _outflows(start: Ints, end: Ints, flows: Floats, nodes: int) -> Floats:
    outflows = np.zeros((nodes, flows.shape[1]))
    for edge in range(len(start)):
        one, other = start[edge], end[edge]
        if one != other:
            for k in range(flows.shape[1]):
                outflows[one, k] += flows[edge, k]
            for k in range(flows.shape[1]):
                outflows[other, k] -= flows[edge, k]
    return outflows
