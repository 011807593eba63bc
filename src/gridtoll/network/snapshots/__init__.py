"""Matches a snapshot's network with the master data's.

A snapshot is a network file that comes as readings: the grid and its state at one instant, as a
control centre exports it. Its buses may be split, merged or numbered anew, so it is matched by the
ids of its branches and points. In the order of the data:

- `record`: the network as a snapshot has it, which is what the lake stores.
- `numbering`: corrects the ids that come only from the order or direction in which a file lists
  things.
- `placement`: puts the equipment among the master data's rows and buses. `unknown` deals with what
  the master data lacks, and `bus_names` finds each bus by the equipment on it.
- `matching`: lists the cells and branch states in which the placed network differs from the master
  data's.
- `planned`: what a study's scenario changes, which no snapshot may override.

Throughout, "usual" means as the master data has it.
"""
