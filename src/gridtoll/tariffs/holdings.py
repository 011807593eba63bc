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
    """One party's tenure of a point or a transaction, as one pool sees it: a row of points.csv or
    of transactions.csv, from its `first` day to its `last`."""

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
    """Some holdings as arrays over some days. An element is a point or a transaction."""

    def __init__(self, rows: Sequence[Holding], days: list[date], hours: Floats) -> None:
        """`hours` is [day]: its length."""
        self.rows, self.days, self.hours = rows, days, hours
        self.element_ids = sorted({row.element_id for row in rows})
        place = {name: i for i, name in enumerate(self.element_ids)}
        self.element = np.array([place[row.element_id] for row in rows], np.int64)
        """[holding] The position of its element in `element_ids`."""
        self.pays: Flags = np.array([not row.is_exempt for row in rows], bool)
        """[holding] Whether it is not exempt."""
        ordinals = np.array([day.toordinal() for day in days])[:, None]
        first = np.array([row.first.toordinal() for row in rows], np.int64)
        last = np.array([row.last.toordinal() for row in rows], np.int64)
        self.in_force: Flags = (first <= ordinals) & (ordinals <= last)
        """[day, holding]"""

    @cached_property
    def held_hours(self) -> Floats:
        """[day, holding] The day's length if the holding is in force, and else 0."""
        return self.in_force * self.hours[:, None]

    @property
    def point_pays(self) -> Flags:
        """[day, holding] Whether any holding of its element is in force, and not exempt."""
        paying = sum_by(self.held_hours * self.pays, self.element, len(self.element_ids))
        return np.asarray(paying[:, self.element] > 0)

    def spread(self, values: Floats, element_ids: list[str]) -> Floats:
        """[…, holding] Each holding's element's value, from `values` as […, element]. A holding
        whose element is not among these `element_ids` gets 0."""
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
