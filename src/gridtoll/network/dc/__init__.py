"""DC power flow and its sensitivities H.

`model` has the equations of one topology, and factorises them. On a day with switching, `day` takes
one topology as the base of those that follow it: `difference` lists the few edges by which each
differs, and `update` solves it with the base's factors. `sensitivities` keeps a base's H.
"""

from gridtoll.network.dc.day import DayModels
from gridtoll.network.dc.model import NOTHING, DcModel, dc_model

__all__ = ["NOTHING", "DayModels", "DcModel", "dc_model"]
