"""The grid of one day as arrays, its topologies, and the four sources of flows."""
