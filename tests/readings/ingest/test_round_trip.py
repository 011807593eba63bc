"""Random readings, written in every combination of shape, stamp and zone across both clock changes,
and in every unit, come back as they were."""

import random
import tomllib
from dataclasses import replace
from datetime import date, timedelta
from itertools import product
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from gridtoll.errors import FileError
from gridtoll.periods import MINUTE, instant
from gridtoll.readings.ingest.context import ReadReport
from gridtoll.readings.ingest.sample_writer import write_samples
from gridtoll.readings.periods import resample
from gridtoll.readings.periods.merging import merge_samples
from gridtoll.readings.periods.resolving import Window
from gridtoll.readings.tags import all_time_tags
from gridtoll.schemas.settings import Settings
from gridtoll.settlement.deliveries import Deliveries, Delivery
from gridtoll.storage.lake import Lake
from gridtoll.workspace.load import open_workspace
from tests.readings import shapes
from tests.support import table, triangle

CLOCK_CHANGES = {
    "Europe/Berlin": (date(2025, 3, 30), date(2025, 10, 26)),
    "Europe/London": (date(2025, 3, 30), date(2025, 10, 26)),
    "America/Chicago": (date(2025, 3, 9), date(2025, 11, 2)),
    "Australia/Adelaide": (date(2025, 10, 5), date(2025, 4, 6)),
}
DAYS = [(zone, day) for zone, days in CLOCK_CHANGES.items() for day in days]


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    return open_workspace(triangle(tmp_path_factory.mktemp("grid")).root)


class Trip:
    """One file's worth of random readings, around a clock change."""

    def __init__(self, seed, zone, day, unit, *, hourly=False):
        self.random, self.zone, self.unit = random.Random(seed), zone, unit
        self.minutes = 60 if hourly else self.random.choice([15, 30, 60, 60])
        first = day - timedelta(self.random.randrange(2))
        self.slots = shapes.slots(ZoneInfo(zone), first, (day - first).days + 1, self.minutes)
        self.mw = [
            [self.random.randrange(1, 400_000) / 100 for _ in shapes.TAGS] for _ in self.slots
        ]
        factor = shapes.PER_MW[unit] * (self.minutes / 60 if unit.endswith("h") else 1)
        self.rows = [
            (slot, [round(v * factor, 6) for v in mw])
            for slot, mw in zip(self.slots, self.mw, strict=True)
        ]
        self.unit_in = self.random.choice(["settings", "brackets", "brackets", "title"])
        self.suffix = f" [{unit}]" if self.unit_in == "brackets" else ""

    def read_back(self, rows, settings, workspace, folder):
        """MW as periods × tags."""
        lines = [*settings, *([f'unit = "{self.unit}"'] if self.unit_in == "settings" else [])]
        written = {
            "settlement": {
                "timezone": self.zone,
                "period_minutes": self.minutes,
                "currency": "EUR",
            },
            "tariff": {"tracing": 1},
            "sources": [{"pattern": "*", **tomllib.loads("\n".join(lines))}],
        }
        workspace = replace(workspace, settings=Settings(**written))
        folder.mkdir()
        titles = [[f"Unit: {self.unit}"], []] if self.unit_in == "title" else []
        (folder / "file").write_text(table([*titles, *rows], self.random.choice(",,\t|")), "utf-8")
        understood = ReadReport()
        readings = write_samples(
            folder, folder / "file", "file", workspace, understood, Lake(folder)
        )
        pieces = [
            piece
            for pieces in Deliveries([Delivery(1, "", readings)]).file_days.values()
            for piece in pieces
        ]
        span, step = (
            (instant(self.slots[0].start), instant(self.slots[-1].end)),
            self.minutes * MINUTE,
        )
        found = merge_samples(
            folder, pieces, all_time_tags(workspace), bool, Window(span, span, step)
        )
        assert (understood.findings, found.unknown, len(found.overridden.lost)) == ({}, {}, 0), (
            folder
        )
        means = resample.means(
            found.samples, len(found.series), resample.Axis(span[0], step, len(self.slots))
        )
        assert not means.estimated.any()
        names = [series.element_id for series in found.series]
        return means.values[[names.index(tag) for tag in shapes.TAGS]].T


@pytest.mark.parametrize("name", shapes.STAMPS)
@pytest.mark.slow
def test_readings_come_back_equal(workspace, tmp_path, name):
    stamp = shapes.STAMPS[name]
    usable = [s for s in shapes.SHAPES if s is not shapes.time_per_tag or len(stamp.header) == 1]
    units = list(shapes.PER_MW)
    for number, (shape, (zone, day)) in enumerate(product(usable, DAYS)):
        # The units take turns, so that each meets every shape and every day.
        unit = units[(usable.index(shape) + DAYS.index((zone, day))) % len(units)]
        trip = Trip(f"{name} {number}", zone, day, unit, hourly=stamp.hourly)
        rows = list(trip.rows)
        if not stamp.needs_order and trip.random.random() < 0.5:
            trip.random.shuffle(rows)
        elif trip.random.random() < 0.3:
            rows.reverse()
        folder = tmp_path / f"{number} {shape.__name__} {unit} {day}"
        found = trip.read_back(
            shape(stamp, rows, trip.suffix), ['decimal = "."', *stamp.settings], workspace, folder
        )
        assert np.array_equal(found, trip.mw), folder


@pytest.mark.parametrize("name", shapes.DAY_LABELS)
def test_one_day_per_row_comes_back_equal(workspace, tmp_path, name):
    for number, (unit, (zone, day)) in enumerate(product(shapes.PER_MW, DAYS)):
        trip = Trip(f"{name} {number}", zone, day, unit, hourly=name == "hours ending")
        if rows := shapes.day_per_row(shapes.DAY_LABELS[name], trip.rows, trip.suffix):
            found = trip.read_back(rows, ['decimal = "."'], workspace, tmp_path / str(number))
            assert np.array_equal(found, trip.mw), (number, zone, day)


@pytest.mark.parametrize("unit", ["MWh", "kWh"])
@pytest.mark.parametrize(("zone", "day"), DAYS)
def test_registers_come_back_equal(workspace, tmp_path, zone, day, unit):
    for name in ("local starts", "offsets", "zone column"):
        trip, stamp = Trip(name, zone, day, unit), shapes.STAMPS[name]
        totals = (
            np.cumsum([[5e6] * 3, *(values for _, values in trip.rows)], axis=0).round(6).tolist()
        )
        times = [*trip.slots, shapes.Slot(trip.slots[-1].end, None, 0)]
        rows = shapes.wide(stamp, list(zip(times, totals, strict=True)), trip.suffix)
        settings = ["cumulative = true", 'decimal = "."', *stamp.settings]
        assert np.array_equal(trip.read_back(rows, settings, workspace, tmp_path / name), trip.mw)


def test_what_is_truly_ambiguous_is_refused(workspace, tmp_path):
    trip = Trip(1, "America/Chicago", date(2025, 11, 2), "MW")
    rows = shapes.wide(shapes.STAMPS["zone column"], trip.rows, trip.suffix)
    with pytest.raises(FileError, match="could have the day or the month first"):
        trip.read_back(rows, [], workspace, tmp_path / "dates")
    trip.random.shuffle(trip.rows)
    for shape in shapes.SHAPES:
        rows = shape(shapes.STAMPS["local starts"], trip.rows, trip.suffix)
        with pytest.raises(FileError, match="comes twice as the clocks go back"):
            trip.read_back(rows, [], workspace, tmp_path / shape.__name__)
