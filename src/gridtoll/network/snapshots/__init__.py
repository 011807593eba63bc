"""A snapshot's own network, and what it is in the terms of the master data.

`record` is the network as a snapshot has it. `matching` turns it into changes of the master data's
network: `numbering` settles the ids that only a file's order gives, `unknown` deals with equipment
that the master data lacks, and `bus_names` finds each bus by the equipment on it.
"""
