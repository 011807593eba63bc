"""Synthetic profiles: daily load shapes, wind, sun, a battery, and plants that cover the rest."""

from datetime import datetime

import numpy as np
from scipy.ndimage import gaussian_filter1d

from gridtoll.kernels import Floats
from gridtoll.schemas.master import Row


def dispatch(
    times: list[datetime], points: list[Row], rated_mw: dict[str, float]
) -> dict[str, Floats]:
    """The readings of each point, by its id. The seed is fixed, so they are the same each time.

    Each is [period] MW, for the periods that start at the local `times`. `rated_mw` has the MW of
    the network's own loads and plants.
    """
    random = np.random.default_rng(39)
    hour = np.array([time.hour + time.minute / 60 for time in times])
    weekend = np.array([time.weekday() >= 5 for time in times])

    def weather(periods: float) -> Floats:
        """[period] Noise with a standard deviation of 1, smoothed over about so many periods."""
        smooth = gaussian_filter1d(random.normal(size=len(times)), periods)
        return np.asarray(smooth / smooth.std())

    def peak(at: float, width: float) -> Floats:
        """[period] A bell that reaches 1 at the hour `at` of each day. `width` is in hours."""
        return np.exp(-(((hour - at) / width) ** 2))

    shape = (0.58 + 0.25 * peak(10, 3.5) + 0.33 * peak(18.5, 3)) * np.where(weekend, 0.85, 1)
    power = {
        row["point_id"]: rated_mw[row["point_id"]] * shape * (1 + 0.03 * weather(8))
        for row in points
        if row["kind"] == "load"
    }
    demand = np.sum(list(power.values()), axis=0)
    sun = np.maximum(np.sin(np.pi * (hour - 6.5) / 12), 0)
    renewable = {
        "wind_north": 700 / (1 + np.exp(0.5 - 1.5 * weather(40))),
        "wind_coast": 450 / (1 + np.exp(0.3 - 1.5 * weather(30))),
        "solar_south": 600 * sun * np.clip(0.7 + 0.25 * weather(20), 0.1, 1),
        "battery": 150 * (peak(19, 1.5) - 1.15 * peak(13, 1.5)),
    }
    plants = [row["point_id"] for row in points if row["point_id"] not in power | renewable]
    # The plants also cover 1% of losses, which the DC model spreads back over them.
    rest = 1.01 * demand - np.sum(list(renewable.values()), axis=0)
    installed = sum(rated_mw[name] for name in plants)
    return power | renewable | {name: rest * rated_mw[name] / installed for name in plants}
