"""A snapshot's own network, and what it is in the terms of the master data.

`record` is the network as a snapshot has it, and `numbering` settles the ids that only a file's order
gives. `placement` puts its equipment among the master data's: `unknown` deals with what that lacks,
and `bus_names` finds each bus by the equipment on it. `matching` then lists the cells that differ.
"""
