"""Operators' own files. One series of each is compared with a parse that shares nothing with ours."""

import re
import zipfile
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from nemreader import NEMFile

from gridtoll.audit.check import check
from gridtoll.workspace.load import open_workspace
from tests.readings.support import day_of


def _members(path):
    archive = zipfile.ZipFile(path)
    return pd.concat(pd.read_csv(archive.open(name)) for name in archive.namelist())


def _by_minute(starts, minutes, mw, zone):
    """MW for each minute, in UTC."""
    starts = pd.DatetimeIndex(starts)
    starts = starts.tz_localize(zone, ambiguous="NaT", nonexistent="NaT") if zone else starts
    frame = pd.DataFrame(
        {"start": starts.tz_convert("UTC"), "minutes": minutes, "mw": np.asarray(mw, float)}
    ).dropna()
    frame = frame.loc[frame.index.repeat(frame.minutes.clip(lower=0))]
    return frame.mw.set_axis(
        frame.start + pd.to_timedelta(frame.groupby(level=0).cumcount(), "min")
    )


def fifty_hertz(path):
    cells = pd.read_csv(path, encoding="utf-8-sig").melt("Date")
    starts = pd.to_datetime(cells.Date, dayfirst=True) + pd.to_timedelta(cells.variable)
    return _by_minute(starts, 15, cells.value, "Europe/Berlin")


def entsoe(path):
    values = re.findall(r"<quantity>(\d+)", path.read_text())
    return _by_minute(
        pd.date_range("2023-12-28 15:00", periods=len(values), freq="h"), 60, values, "UTC"
    )


def ercot(path):
    rows = _members(path)
    starts = pd.to_datetime(rows.DELIVERY_DATE) + pd.to_timedelta(rows.HOUR_ENDING - 1, "h")
    return _by_minute(starts, 60, rows.GEN_LZ_WEST, "America/Chicago")


def india(path):
    rows = pd.read_csv(path)
    starts = pd.to_datetime(rows.Date) + pd.to_timedelta(15 * (rows.Block - 1), "min")
    return _by_minute(starts, 15, 4 * rows["Actual (MWH)"], "Asia/Kolkata")


def kyushu(path):
    rows = pd.read_csv(path, encoding="cp932", skiprows=1, dtype={"DATE": str})
    ends = pd.to_datetime(rows.DATE) + pd.to_timedelta(rows.TIME + ":00")
    return _by_minute(ends - timedelta(minutes=30), 30, rows["エリア需要"], "Asia/Tokyo")


def miso(path):
    rows = pd.read_excel(path, engine="xlrd", header=4)
    rows = rows[pd.to_numeric(rows.HourEnding, errors="coerce").notna()].infer_objects()
    starts = pd.to_datetime(rows["Market Day"]) + pd.to_timedelta(rows.HourEnding - 1, "h")
    return _by_minute(starts, 60, rows["LRZ1 ActualLoad (MWh)"], "Etc/GMT+5")


def mscons(path):
    found = re.findall(
        r"QTY\+220:([\d,]+)'DTM\+163:(\d{12})\S{9}DTM\+164:(\d{12})", path.read_text()
    )
    kwh, starts, ends = zip(*found, strict=True)
    minutes = (pd.to_datetime(ends) - pd.to_datetime(starts)) // timedelta(minutes=1)
    mw = [float(text.replace(",", ".")) / 1000 for text in kwh] / (minutes / 60)
    return _by_minute(pd.to_datetime(starts), minutes, mw, "Etc/GMT-1")


def nem12(path):
    rows = NEMFile(path).get_data_frame().query("suffix == 'E1'")
    return _by_minute(rows.t_start, 30, rows.value * 2 / 1000, "Australia/Brisbane")


def nyiso(path):
    rows = _members(path).query("`Fuel Category` == 'Wind'")
    ends = pd.DatetimeIndex(pd.to_datetime(rows["Time Stamp"])).tz_localize("Etc/GMT+5")
    by_second = (
        pd.Series(rows["Gen MW"].to_numpy(), ends - timedelta(seconds=1)).resample("s").bfill()
    )
    return by_second.resample("min").mean().tz_convert("UTC")


FILES = {
    "50hertz.csv": (fifty_hertz, "50hertz", "Europe/Berlin", "2019-09-02", []),
    "entsoe.xml": (entsoe, "10YDK-1--------W", "Europe/Copenhagen", "2023-12-29", []),
    "ercot_wind.zip": (ercot, "GEN_LZ_WEST", "America/Chicago", "2025-03-12", []),
    "india.csv": (india, "Actual (MWH)", "Asia/Kolkata", "2025-01-07", []),
    "kyushu.csv": (kyushu, "エリア需要", "Asia/Tokyo", "2026-04-02", ["interval_minutes = 30"]),
    "miso.xls": (miso, "LRZ1 ActualLoad (MWh)", "Etc/GMT+5", "2025-03-09", []),
    "mscons.txt": (mscons, "US0001062600000001000000022345671", "Europe/Berlin", "2015-12-12", []),
    "nem12.csv": (nem12, "VABD000163.E1", "Australia/Brisbane", "2004-02-01", []),
    "nyiso_fuel.zip": (nyiso, "Wind", "America/New_York", "2025-02-03", ['timestamps = "end"']),
}


def test_every_file_has_its_case(reference):
    assert sorted(path.name for path in (reference / "formats/readings").iterdir()) == list(FILES)


@pytest.mark.parametrize("name", FILES)
@pytest.mark.usefixtures("prefect_api")
def test_a_series_equals_a_parse_by_other_means(ws, reference, name):
    parse, tag, zone, day, settings = FILES[name]
    path = reference / "formats/readings" / name
    ws.set("settlement", f'timezone = "{zone}"', "period_minutes = 15")
    ws.write("tags.csv", [["tag", "element_id", "quantity"], [tag, "G", "p_mw"]])
    ws.source(*settings)
    ws.deliver(path.read_bytes(), name)
    assert check(open_workspace(ws.root), [ws / f"inbox/{name}"]).problems == []
    expected = parse(path).sort_index().tz_convert(zone).loc[day].resample("15min").mean()
    found = day_of(ws, date.fromisoformat(day))
    assert (len(expected), found.estimated("G")) == (96, [])
    assert expected.any()
    assert found.values["G"] == pytest.approx(expected.tolist(), abs=1e-9)
