"""Who holds each point on each day of a month. A point that is sold has a holding for each party."""

from collections.abc import Sequence
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridtoll.kernels import Flags, Floats, ratio, sum_by


class Holder(NamedTuple):
    """The columns of a holding that decide who pays for its element."""

    element_id: str
    party_id: str
    is_exempt: bool


class Holding(NamedTuple):
    """A row of points.csv or of transactions.csv, as one pool sees it."""

    element_id: str
    first: date
    last: date
    party_id: str
    is_exempt: bool = False
    kind: str = ""
    contracted_mw: float | None = None
    zone: str | None = None

    @property
    def holder(self) -> Holder:
        return Holder(self.element_id, self.party_id, self.is_exempt)


class Holdings:
    """The holdings, as arrays over some days."""

    def __init__(self, rows: Sequence[Holding], days: list[date], hours: Floats) -> None:
        """`hours` is the length of each of the days."""
        self.rows, self.days, self.hours = rows, days, hours
        self.element_ids = sorted({row.element_id for row in rows})
        place = {name: i for i, name in enumerate(self.element_ids)}
        self.element = np.array([place[row.element_id] for row in rows], np.int64)
        self.pays: Flags = np.array([not row.is_exempt for row in rows], bool)
        ordinals = np.array([day.toordinal() for day in days])[:, None]
        first = np.array([row.first.toordinal() for row in rows], np.int64)
        last = np.array([row.last.toordinal() for row in rows], np.int64)
        self.in_force: Flags = (first <= ordinals) & (ordinals <= last)
        """[day, holding]"""

    @cached_property
    def held_hours(self) -> Floats:
        """[day, holding]"""
        return self.in_force * self.hours[:, None]

    @property
    def point_pays(self) -> Flags:
        """[day, holding] Whether any holding of its element is in force, and not exempt."""
        paying = sum_by(self.held_hours * self.pays, self.element, len(self.element_ids))
        return np.asarray(paying[:, self.element] > 0)

    def spread(self, values: Floats, element_ids: list[str]) -> Floats:
        """[…, holding] from […, element]. A holding whose element is not among them gets 0."""
        place = {name: i for i, name in enumerate(element_ids)}
        index = np.array([place.get(name, -1) for name in self.element_ids], np.int64)[self.element]
        return np.where(index >= 0, values[..., index], 0.0)

    def time_shares(self, on: date | None = None) -> Floats:
        """[day, holding] How a figure of an element's whole month falls on its holdings: by time.

        If it is that of a peak `on` one of the days, it falls on that day's party alone.
        """
        hours = self.held_hours
        if on is not None and on in self.days:
            then = {row.holder for row in self.rows if row.first <= on <= row.last}
            hours = hours * [row.holder in then for row in self.rows]
        of_element = sum_by(hours.sum(axis=0)[None], self.element, len(self.element_ids))[0]
        return ratio(hours, of_element[self.element])
