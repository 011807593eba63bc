"""DC power flow and its sensitivities H.

- `model` has the equations of one topology, and factorises them.
- `day` takes, on a day with switching, one topology as the base of those that follow it.
- `difference` lists the few edges by which another topology differs from the base.
- `update` solves that topology with the base's factors, and gives the change of H.
- `sensitivities` keeps a base's H.
"""

from gridtoll.network.dc.day import DayModels
from gridtoll.network.dc.model import NEGLIGIBLE_H, DcModel, dc_model

__all__ = ["NEGLIGIBLE_H", "DayModels", "DcModel", "dc_model"]
