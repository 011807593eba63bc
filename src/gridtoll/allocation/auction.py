"""The single-sided auction: the cheapest offers are accepted until demand is met."""

import numpy as np

from gridtoll.errors import InputError
from gridtoll.kernels import Floats, ratio


def clear(prices: Floats, offered_mw: Floats, demand_mw: float) -> tuple[float, Floats]:
    """The clearing price, and each offer's accepted MW. The arrays are [offer].

    Offers of equal price share pro rata. Raises InputError if the offers cannot meet the demand.
    """
    if not (np.isfinite(prices).all() and np.isfinite(offered_mw).all() and all(offered_mw >= 0)):
        raise InputError("Every offer needs a finite price, and 0 MW or more.")
    if not demand_mw > 0:
        raise InputError(f"The demand is {demand_mw} MW. It must be positive.")
    levels, level = np.unique(prices, return_inverse=True)
    supply = np.bincount(level, offered_mw)
    enough = np.cumsum(supply) >= demand_mw * (1 - 1e-12)
    if not enough.any():
        raise InputError(
            f"The offers add up to {supply.sum():g} MW, less than the demand of {demand_mw:g} MW. "
            "Add offers or lower the demand."
        )
    last = int(enough.argmax())
    taken = np.clip(demand_mw - (np.cumsum(supply) - supply), 0, supply)
    taken[last + 1 :] = 0
    return float(levels[last]), offered_mw * ratio(taken, supply)[level]
