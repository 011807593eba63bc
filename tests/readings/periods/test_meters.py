"""Registers, channels, units that send nothing while off, and samples that cannot be true."""

from datetime import timedelta

import pytest

from tests.readings.support import day_of, every, problems
from tests.support import DAY, steady

HOURS = [*every(60), "2025-01-16 00:00"]
CHANNELS = "tag,element_id,quantity,scale,channel\nIN,B,p_mw,1,in\nOUT,B,p_mw,-1,out\n"


@pytest.fixture
def ws(ws_without_server):
    """A test here that runs a flow asks for `prefect_api` itself."""
    return ws_without_server


def register(ws, readings, name="meter.csv", times=HOURS):
    """B as a register, beside the others in MW."""
    if not (ws / "inbox/others.csv").exists():
        ws.deliver(steady(G=90, A=60), "others.csv")
        ws.source('unit = "MWh"', "cumulative = true", pattern="meter*")
    ws.deliver([["timestamp", "B"], *zip(times, readings, strict=True)], name)
    return day_of(ws)


def counting(first, **changed):
    """30 MWh an hour. `changed` has other readings, as h7=0."""
    return [changed.get(f"h{hour}", first + 30 * hour) for hour in range(25)]


def when_missing(ws, rule):
    ws.edit("points.csv", "party_id\n", "party_id,when_missing\n")
    ws.edit("points.csv", "works", f"works,{rule}")


def long_rows(minutes, b):
    """G and A in every interval, and B where `b` gives it for the row's number."""
    rows = [["timestamp", "tag", "value"]]
    for i, time in enumerate(every(minutes)):
        rows += [[time, "G", 90], [time, "A", 60], *([] if b(i) is None else [[time, "B", b(i)]])]
    return rows


def test_a_register_s_last_hour_comes_with_the_next_file(ws):
    readings = counting(5000.1)
    assert (
        "B.p_mw is missing for 1 period: 2025-01-15 23:00"
        in register(ws, readings[:24], times=HOURS[:24]).errors[0]
    )
    day = register(ws, readings[24:], "meter_next.csv", HOURS[24:])
    assert (set(day.values["B"]), day.findings) == ({30}, [])


@pytest.mark.parametrize("top", [100_000, 2**16])
def test_a_register_rolls_over(ws, top):
    day = register(ws, [value % top for value in counting(top - 200)])
    assert (set(day.values["B"]), day.estimated("B"), day.rules) == ({30}, [], {"roll_over"})


@pytest.mark.parametrize(
    ("readings", "estimated"),
    [
        (counting(70_000)[:10] + counting(-280)[10:], [9]),
        (counting(70_000, h7=0), [6, 7]),
        (counting(70_000, h7=0, h8=0), [6, 7, 8]),
        (counting(70_000, h7=999_999), [6, 7]),
    ],
    ids=["new meter", "no answer", "no answer twice", "leap"],
)
def test_a_register_that_falls_is_never_billed_so(ws, readings, estimated):
    day = register(ws, readings)
    assert (set(day.values["B"]), day.estimated("B")) == ({30}, estimated)
    assert "does not follow on" in day.messages("register")[0]


def test_a_register_s_missing_readings_keep_its_energy(ws):
    readings = counting(1000, h5="", h6="Bad")
    day = register(ws, readings[:7] + [value + 3 for value in readings[7:]])
    assert (day.values["B"][3:8], day.estimated("B")) == ([30, 31, 31, 31, 30], [4, 5, 6])
    day = register(ws, ["Bad"] * 3, "meter_2.csv", HOURS[7:10])
    assert "B.p_mw is missing for 6 periods" in day.errors[0]


def test_a_corrected_register_reading_changes_both_of_its_intervals(ws):
    register(ws, counting(1000))
    assert register(ws, [1151], "meter_fix.csv", HOURS[5:6]).values["B"][3:7] == [30, 31, 29, 30]


def test_a_register_that_is_read_daily(ws):
    ws.deliver(steady(G=90, A=60), "others.csv")
    ws.source("cumulative = true", "interval_minutes = 1440", pattern="meter*")
    ws.deliver("Date,B [kWh]\n2025-01-15,1000000\n2025-01-16,1720000\n", "meter.csv")
    day = day_of(ws)
    assert (set(day.values["B"]), day.findings) == ({30}, [])


def test_a_register_needs_a_unit_of_energy(ws):
    assert "no unit of energy" in problems(ws, steady(), "cumulative = true")


def test_a_sum_waits_for_all_of_its_channels(ws):
    ws.write("tags.csv", CHANNELS)
    ws.deliver(steady(G=90, A=60, IN=32))
    assert "B.p_mw lacks its channel out for 24 periods" in day_of(ws).errors[0]
    ws.deliver(
        [["timestamp", "OUT"], *([time, 1 + i % 2 * 2] for i, time in enumerate(every(30)))],
        "out.csv",
    )
    day = day_of(ws)
    assert (set(day.values["B"]), day.findings) == ({30}, [])


def test_a_correction_of_a_channel_or_of_the_whole(ws):
    ws.write("tags.csv", CHANNELS + "OUT_2,B,p_mw,-1,out\n")
    ws.deliver(steady(G=90, A=60, IN=32, OUT=2))
    day_of(ws)
    ws.deliver(f"timestamp,OUT_2,B\n{DAY} 01:00,3,\n{DAY} 02:00,,31\n", "fix.csv")
    day = day_of(ws)
    assert (day.values["B"][:4], day.errors) == ([30, 29, 31, 30], [])
    assert len(day.messages("tags_disagree")) == 2


def test_a_tag_without_a_channel_is_the_other_of_two(ws):
    ws.write("tags.csv", CHANNELS.replace(",in", ","))
    ws.deliver(steady(G=90, A=60, IN=32, OUT=2))
    assert set(day_of(ws).values["B"]) == {30}


def test_two_tags_of_one_file_without_channels_block_the_day(ws):
    ws.write("tags.csv", CHANNELS.replace(",in", ",").replace(",out", ","))
    ws.deliver(steady(G=90, A=60, IN=32, OUT=2))
    assert "give them different channels" in day_of(ws).errors[0]


def test_an_idle_channel_is_zero(ws):
    ws.write("tags.csv", CHANNELS)
    when_missing(ws, "zero")
    ws.deliver(steady(G=90, A=60, IN=30))
    assert set(day_of(ws).values["B"]) == {30}


def test_a_stop_within_a_period_is_not_billed(ws):
    when_missing(ws, "zero")
    # In five-minute samples, B stops from 01:15 to 01:45 and from 03:30 to 06:00, and runs once at 08:00.
    stops = {*range(15, 21), *range(42, 96), *range(97, 108)}
    ws.deliver(long_rows(5, lambda i: None if i in stops else 30))
    day = day_of(ws)
    assert (day.values["B"][:10], day.estimated("B")) == ([30, 15, 30, 15, 0, 0, 0, 0, 2.5, 30], [])


def test_a_bad_reading_of_an_idle_point_is_still_a_gap(ws):
    when_missing(ws, "zero")
    ws.deliver(long_rows(60, lambda i: "Bad" if i == 3 else 30))
    day = day_of(ws)
    assert (set(day.values["B"]), day.estimated("B")) == ({30}, [3])


def test_zero_needs_a_day_that_is_otherwise_delivered(ws):
    when_missing(ws, "zero")
    ws.deliver(steady(G=60, A=60)[:13])
    assert any("B.p_mw is missing for 12 periods" in error for error in day_of(ws).errors)
    ws.deliver(steady(G=60, A=60), "whole.csv")
    day = day_of(ws)
    assert (set(day.values["B"]), day.rules) == ({0}, {"idle"})


@pytest.mark.usefixtures("prefect_api")
def test_block_and_previous_week_by_point(ws):
    ws.deliver(steady(DAY - timedelta(7), G=90, A=59, B=31), "earlier.csv")
    ws.deliver(long_rows(60, lambda i: None if i == 2 or 8 <= i < 16 else 30))
    when_missing(ws, "block")
    assert "B.p_mw is missing for 9 periods" in ws.backfill().problems()[0]
    ws.edit("points.csv", "block", "previous_week")
    rows = ws.settled().sql(
        "SELECT quality, energy_mwh, count(*) FROM charges WHERE point_id = 'B' GROUP BY ALL ORDER BY 1"
    )
    assert rows == [("estimated", 30, 1), ("measured", 30, 15), ("substituted", 31, 8)]


@pytest.mark.usefixtures("prefect_api")
def test_when_missing_makes_no_version_of_a_whole_day(ws):
    ws.deliver(steady())
    when_missing(ws.settled(), "zero")
    assert ws.backfill().headline() == "1 day up to date"


def test_a_sample_out_of_range_is_never_averaged_in(ws):
    ws.set("quality", "max_abs_mw = 5000")
    ws.deliver(long_rows(15, lambda i: -9999 if i in (5, 8, 9, 10) else 30))
    day = day_of(ws)
    assert (day.values["B"][1], day.estimated("B")[0]) == (30, 1)
    assert "row 19: B.p_mw at 2025-01-15 01:15 is -9999" in day.messages("ranges", "warning")[0]
    assert day.errors[0].startswith("B.p_mw is -9999 at 2025-01-15 02:00, but must be")


def test_a_placeholder_within_the_range_is_a_finding(ws):
    ws.deliver(long_rows(1, lambda i: -9999 if i == 70 else 30))
    assert "lower [quality] max_abs_mw" in day_of(ws).messages("placeholder")[0]


def test_irregular_end_stamps_reach_back_into_the_file_before(ws):
    ws.source('timestamps = "end"', pattern="b*")
    ws.deliver(steady(G=90, A=60), "others.csv")
    ws.deliver([["timestamp", "B"], *([time, 30] for time in every(10, later=10)[:5])], "b1.csv")
    later = [[time, 30] for time in every(10, later=10)[6:]]
    ws.deliver([["timestamp", "B"], [f"{DAY} 00:53", 50], [f"{DAY} 01:05", 30], *later], "b2.csv")
    assert day_of(ws).values["B"][:3] == [31, 30, 30]


@pytest.mark.usefixtures("prefect_api")
def test_only_files_of_one_run_disagree_and_the_invoice_says_so(settled_ring):
    ws = settled_ring
    ws.deliver("timestamp,A,B\n2025-03-28 12:00,50,40\n", "fix_9.csv")
    assert ws.settled(DAY.replace(month=3, day=28)).findings("files_disagree") == []
    ws.deliver("timestamp,A,B\n2025-03-28 12:00,51,39\n", "fix_10.csv")
    ws.deliver("timestamp,A,B\n2025-03-28 12:00,52,38\n", "fix_11.csv")
    warnings = ws.settled(DAY.replace(month=3, day=28)).invoice("2025-03").warnings
    assert any("2025-03-28 are in doubt (files_disagree)" in warning for warning in warnings)


def test_a_register_that_is_read_off_the_period_s_edge(ws):
    times = [f"{time}:0{i % 3}" for i, time in enumerate(["2025-01-14 23:00", *HOURS])]
    day = register(ws, [970, *counting(1000)], times=times)
    assert (day.values["B"], day.errors) == (pytest.approx([30] * 24, abs=0.02), [])
    assert (
        problems(ws, [["timestamp", "B"], [times[1], 1], [times[2], 2]], name="meter_2.csv") == ""
    )


def test_an_idle_point_s_register_loses_no_energy(ws):
    when_missing(ws, "zero")
    day = register(ws, [1000, *counting(1360)[10:]], times=["2025-01-14 12:00", *HOURS[10:]])
    assert "B.p_mw is missing for 10 periods" in day.errors[0]


@pytest.mark.parametrize(
    ("running", "correction", "expected"),
    [({32, 33, 34, 35}, "08:45,B,2", [3.5, 0]), ({32, 36}, "12:00,A,60", [1, 1])],
)
def test_an_idle_point_s_sample_lasts_as_long_as_its_file_s(ws, running, correction, expected):
    when_missing(ws, "zero")
    ws.deliver(long_rows(15, lambda i: 4 if i in running else None))
    ws.deliver(f"timestamp,tag,value\n{DAY} {correction}\n", "z.csv")
    assert day_of(ws).values["B"][8:10] == expected


def test_an_idle_point_s_irregular_samples_are_no_stops(ws):
    when_missing(ws, "zero")
    ws.deliver(long_rows(1, lambda i: 30 if i % 60 in (0, 1, 2, 20, 40, 41) else None))
    assert set(day_of(ws).values["B"]) == {30}


def test_a_channel_that_is_silent_all_day_is_named(ws):
    ws.write("tags.csv", CHANNELS)
    when_missing(ws, "zero")
    ws.deliver(steady(G=60, A=61, OUT=1))
    assert (
        day_of(ws).messages("idle")[0].startswith("The channel in of B.p_mw has no reading all day")
    )


def test_a_later_bad_reading_of_the_whole_overrides_its_channels(ws):
    ws.write("tags.csv", CHANNELS)
    ws.deliver(steady(G=90, A=60, IN=32, OUT=2))
    ws.deliver(steady(B="Bad")[:9], "z.csv")
    assert "B.p_mw is missing for 8 periods" in day_of(ws).errors[0]


def test_a_short_correction_leaves_the_rest_of_a_longer_interval(ws):
    ws.set("settlement", "period_minutes = 15")
    ws.source("interval_minutes = 60", pattern="readings.csv")
    ws.deliver(steady())
    ws.deliver(f"timestamp,B\n{DAY} 08:15,31\n", "z.csv")
    day = day_of(ws)
    assert (day.values["B"][32:37], day.estimated("B")) == ([30, 31, 30, 30, 30], [])


def test_a_correction_that_shows_neither_its_interval_nor_its_ends_is_a_finding(ws):
    times = [f"{minutes // 60}:{minutes % 60:02}" for minutes in range(15, 1441, 15)]
    header = ["DATE", "TIME", "G [MWh]", "A [MWh]", "B [MWh]"]
    ws.deliver([header, *([DAY, time, 22.5, 15, 7.5] for time in times)])
    ws.deliver([header, [DAY, "8:00", 23, 15, 8]], "z.csv")
    assert day_of(ws).rules >= {"interval", "end_stamps"}
    ws.source('timestamps = "end"', "interval_minutes = 15")
    day = day_of(ws)
    assert (day.values["B"][7:9], day.rules & {"interval", "end_stamps"}) == ([30.5, 30], set())
