"""A row is placed by all of its time columns. Where they leave a doubt, a setting decides it."""

import pytest

from tests.files.test_file_forms import zipped
from tests.readings.support import checked, first_values, problems


@pytest.fixture
def berlin(ws):
    ws.set("settlement", 'timezone = "Europe/Berlin"')
    return ws


def hours_on(day, numbers, header="Date,Hour,G"):
    """Each row's value is its place in the file."""
    return "\n".join([header, *(f"{day},{number},{i}" for i, number in enumerate(numbers))])


def start_of(ws, content, value, *settings):
    """When the sample of this value begins, by the file cut down to it with the others empty."""
    header, *rows = content.split("\n")
    rows = [row if row.endswith(f",{value}") else row.rpartition(",")[0] + "," for row in rows]
    (first,) = first_values(ws, "\n".join([header, *rows]), *settings)
    return first.rsplit(" ", 2)[0]


@pytest.mark.parametrize(
    ("header", "cells", "start"),
    [
        ("Date", "15 janvier 2025 08:00", "01-15 08:00"),
        ("Datum", "Mi. 15. Mrz 2025 08:00 Uhr", "03-15 08:00"),
        ("Fecha", "15 de enero de 2025 08:00", "01-15 08:00"),
        ("Data", "15-ott-2025 08:00", "10-15 08:00"),
        ("Datum", "15. listopadu 2025 08:00", "11-15 08:00"),
        ("Datum", "15 mei 2025 08:00", "05-15 08:00"),
        ("period", "2025-01-15T08", "01-15 08:00"),
        ("time", "2025-01-15T08:00+01:00[Europe/Berlin]", "01-15 08:00"),
        ("time", "2025-01-15T09:00-10:00", "01-15 20:00"),
        ("HourUTC", "2025-01-15 07:00", "01-15 08:00"),
        ("GMTIntervalEnd", "2025-01-15 08:00", "01-15 08:00"),
        ("Interval,GMTIntervalEnd", "2025-01-15 09:00,2025-01-15 08:00", "01-15 08:00"),
        ("UTCINSTANT", "2025-01-15 07:00", "01-15 08:00"),
        ("intervalstartgmt", "2025-01-15 07:00", "01-15 08:00"),
        ("Dutch time", "2025-01-15 08:00", "01-15 08:00"),
        ("datevalue,t_stamp", ",1736924400000", "01-15 08:00"),
        ("Data,Godzina do,Data publikacji", "2025-01-15,9,2025-01-20 10:00", "01-15 08:00"),
        ("timestamputc", "2025-01-15 07:00", "01-15 08:00"),
        ("datetime_beginning_ept", "2025-07-15 02:00", "07-15 08:00"),
        ("Time (UTC+05:30)", "2025-01-15 12:30", "01-15 08:00"),
        ("Time (Europe/London)", "2025-07-15 07:00", "07-15 08:00"),
        ("Time (CET)", "2025-01-15 08:00", "01-15 08:00"),
        ("Time (converted to UTC)", "2025-01-15 07:00", "01-15 08:00"),
        ("Data,Hora do dia", "2025-01-15,08:00", "01-15 08:00"),
        ("Zeit (Winterzeit)", "2025-07-15 07:00", "07-15 08:00"),
        ("Horodate (TU)", "2025-01-15 07:00", "01-15 08:00"),
        ("Koniec okresu", "2025-01-15 09:00", "01-15 08:00"),
        ("Date,Time,AM/PM", "01/15/2025,08:00,PM", "01-15 20:00"),
        ("Fecha", "15/01/2025 8:00 p. m.", "01-15 20:00"),
        ("Date,Time", "2025-01-15,0015", "01-15 00:15"),
        ("Date,Time", "2025-01-15,0.25", "01-15 06:00"),
        ("Date,Time", "2025-01-15,0 days 08:00:00", "01-15 08:00"),
        ("Date,Hour ending,Quarter", "2025-01-15,9,4", "01-15 08:45"),
        ("Time,is_dst", "2025-10-26 02:15,False", "10-26 02:15+01:00"),
        ("Time,DSTFlag", "2025-10-26 02:15,N", "10-26 02:15+02:00"),
        ("All times in Eastern Time\ntime", "2025-07-15 02:00", "07-15 08:00"),
        ("Date,Hour ending (AEST)", "2025-07-15,17", "07-15 08:00"),
        ("TODATE", "2025-01-15 09:00", "01-15 08:00"),
        ("time", "2025-01-15 04:00:00-05:00", "01-15 10:00"),
        ("Zeit,Zeitzone", "2025-07-15 07:00,MEZ", "07-15 08:00"),
        ("interval_end", "2025-01-15 09:00", "01-15 08:00"),
        ("Date,Hour Ending", "2025-01-15,09:00", "01-15 08:00"),
        ("Date,Time", "2025-01-15,0800", "01-15 08:00"),
        ("Date,Time", "2025-01-15,0.333333333", "01-15 08:00"),
        ("Datum,Stunde", "15.01.2025,08-09", "01-15 08:00"),
        ("Date,Time", "2025-01-15,08:00-09:00", "01-15 08:00"),
        ("Date,Start time,End time", "1/15/25,8:00 AM,8:59 AM", "01-15 08:00"),
        (
            "Van datum,Van tijd,Tot datum,Tot tijd",
            "15-01-2025,23:00,16-01-2025,00:00",
            "01-15 23:00",
        ),
        ("Année,Mois,Jour,Période", "2025,janv.,15,9", "01-15 08:00"),
        ("Date,Hour Ending,Interval", "2025-01-15,9,4", "01-15 08:45"),
        ("Date,Time,Block", "2025-01-15,08:15,33", "01-15 08:00"),
        ("End,Resolution", "2025-01-15 08:15,PT15M", "01-15 08:00"),
        ("Updated,Time", "2025-03-01 12:00,2025-01-15 08:00", "01-15 08:00"),
        ("timestamp,Year,Month,Hour", "2025-01-15 08:00,2025,1,8", "01-15 08:00"),
    ],
)
@pytest.mark.slow
def test_what_the_headers_make_plain(berlin, header, cells, start):
    assert first_values(berlin, f"{header},G\n{cells},90\n") == [f"2025-{start} 90 MW"]


@pytest.mark.parametrize(
    ("content", "doubt", "setting", "start"),
    [
        (
            "time,other,G\n2025-01-15 08:00,2025-01-15 09:00,90",
            "does not agree",
            'timestamp_column = "other"',
            "01-15 09:00",
        ),
        (
            "time,Period,G\n2025-01-15 08:00,3,90",
            "do not go with",
            'timestamp_column = "time"',
            "01-15 08:00",
        ),
        (
            "time,Month,G\n2025-01-15 08:00,7,90",
            "does not agree",
            'timestamp_column = "time"',
            "01-15 08:00",
        ),
        ("Date,Hour,G\n2025-01-15,9,90", "from 0 or from 1", 'timestamps = "end"', "01-15 08:00"),
        (
            "Date,Period,G\n2025-01-15,33,90",
            "and no period 33",
            "interval_minutes = 15",
            "01-15 08:00",
        ),
        (
            "Date,Time,G\n2025-01-15,33,90",
            "are no hours",
            'period_column = "Time"\ninterval_minutes = 15',
            "01-15 08:00",
        ),
        (
            "time,G\n2025-01-15 09:00-10:00,90",
            "a range, or a time",
            'date_format = "%Y-%m-%d %H:%M"',
            "01-15 09:00",
        ),
        (
            "time,G\n2025-01-15 09:00-10:00,90",
            "a range, or a time",
            'date_format = "%Y-%m-%d %H:%M%z"',
            "01-15 20:00",
        ),
        (
            "Time (CET),G\n2025-07-15 08:00,90",
            "is winter time",
            'timezone = "Europe/Berlin"',
            "07-15 08:00",
        ),
        (
            "Time (CET),G\n2025-07-15 08:00,90",
            "is winter time",
            'timezone = "Etc/GMT-1"',
            "07-15 09:00",
        ),
        (
            "Time (IST),G\n2025-01-15 12:30,90",
            "no time zone that is known",
            'timezone = "Asia/Kolkata"',
            "01-15 08:00",
        ),
        (
            "Date,HE,G,DSTFlag\n2025-11-02,2,90,Y",
            "do not go back",
            'timezone = "America/Chicago"',
            "11-02 08:00",
        ),
        (
            "Values by hour ending\ntime,G\n2025-01-15 09:00,90",
            "ends of intervals",
            'timestamps = "end"',
            "01-15 08:00",
        ),
        (
            "Time zone: (UTC+01:00) Amsterdam\ntime,G\n2025-07-15 08:00,90",
            "names UTC+01:00",
            'timezone = "Europe/Berlin"',
            "07-15 08:00",
        ),
        (
            "Times converted from UTC\ntime,G\n2025-07-15 08:00,90",
            "names UTC",
            'timezone = "Europe/Berlin"',
            "07-15 08:00",
        ),
        (
            "SETTLEMENTDATE,G\n2025/01/15 09:00:00,90",
            "ends of intervals",
            'timestamps = "end"',
            "01-15 08:00",
        ),
        (
            "Time,Time zone,G\n2025-01-15 08:00,W. Europe Standard Time,90",
            "no time zone that is known",
            'ignore_columns = ["Time zone"]',
            "01-15 08:00",
        ),
        (
            "End,Period,G\n2025-01-16 00:00,24,90",
            "the midnight that ends it",
            'timestamp_column = "End"',
            "01-16 23:00",
        ),
        (
            "Zeitstempel = Intervallende\nZeit,G\n2025-01-15 09:00,90",
            "ends of intervals",
            'timestamps = "end"',
            "01-15 08:00",
        ),
        (
            "Datum,Uhrzeit,G\n15.01.2025,23:00,\n15.01.2025,00:00,90",
            "after the evening",
            'timestamps = "end"',
            "01-15 23:00",
        ),
        (
            "Time,DST,G\n2025-10-26 02:15,1,90",
            "could mark summer time",
            'repeat_column = "DST"',
            "10-26 02:15+01:00",
        ),
        (
            "Report (UTC)\ntime,G\n2025-01-15 07:00,90",
            "names UTC",
            'timezone = "UTC"',
            "01-15 08:00",
        ),
        (
            "Date,Hour,G\n2025-10-26,7,90\n2025-10-26,0,",
            "counted or read off",
            'timestamp_column = ["Date", "Hour"]',
            "10-26 07:00",
        ),
    ],
)
def test_a_doubt_is_refused_until_the_setting_that_it_names_is_made(
    berlin, content, doubt, setting, start
):
    found = problems(berlin, content)
    assert doubt in found
    assert setting.split()[0] in found
    assert first_values(berlin, content, setting) == [f"2025-{start} 90 MW"]


@pytest.mark.usefixtures("prefect_api")
def test_naming_the_workspace_s_own_zone_reads_a_refused_file_again(berlin):
    berlin.deliver("Time (CET),G\n2025-07-15 08:00,90\n")
    assert "is winter time" in berlin.backfill().intake.set_aside[0]
    berlin.source('timezone = "Europe/Berlin"')
    assert berlin.backfill().intake.ingested == ["readings.csv"]
    assert berlin.backfill().intake.ingested == []


@pytest.mark.parametrize(
    ("day", "numbers", "value", "start"),
    [
        ("2025-03-30", range(1, 24), 2, "03:00"),
        ("2025-03-30", [1, 2, *range(4, 25)], 2, "03:00"),
        ("2025-03-30", [1, *range(3, 25)], 1, "01:00"),
        ("2025-10-26", range(1, 26), 3, "02:00+01:00"),
        ("2025-10-26", range(1, 26), 24, "23:00"),
        ("2025-10-26", [1, 2, 3, 25, *range(4, 25)], 3, "02:00+01:00"),
        ("2025-10-26", [1, 2, 3, 25, *range(4, 25)], 24, "23:00"),
        ("2025-10-26", [1, 2, "2A", *range(3, 25)], 1, "01:00"),
        ("2025-10-26", [1, 2, "2A", *range(3, 25)], 2, "02:00+02:00"),
        ("2025-10-26", [1, 2, "2A", *range(3, 25)], 3, "02:00+01:00"),
        ("2025-10-26", [1, 2, "2A", *range(3, 25)], 24, "23:00"),
        ("2025-10-26", [1, 2, "3A", "3B", *range(4, 25)], 3, "02:00+01:00"),
    ],
)
def test_hours_on_the_day_of_a_clock_change(berlin, day, numbers, value, start):
    assert start_of(berlin, hours_on(day, numbers), value) == f"{day} {start}"


def test_the_day_s_last_period_beside_its_end_stamp(berlin):
    content = "Interval Ending,Period,G\n2025-01-15 23:45,95,1\n2025-01-16 00:00,96,2\n"
    assert first_values(berlin, content) == ["2025-01-15 23:30 1 MW", "2025-01-15 23:45 2 MW"]


def test_hour_25_in_its_place_leaves_no_doubt_about_the_repeated_hour(berlin):
    assert checked(berlin, hours_on("2025-10-26", [1, 2, 3, 25, *range(4, 25)])).warnings == []


@pytest.mark.parametrize(
    ("header", "cells", "start"),
    [
        ("von,Zeitzone von,bis,Zeitzone bis", "30.03.2025,01:45,CET,03:00,CEST", "03-30 01:45"),
        (
            "von,Zeitzone von,bis,Zeitzone bis",
            "26.10.2025,02:45,CEST,02:00,CET",
            "10-26 02:45+02:00",
        ),
        ("Start,End,TZ", "30.03.2025,01:45,03:00,CET", "03-30 01:45"),
        ("Start,End,TZ", "26.10.2025,02:45,02:00,CEST", "10-26 02:45+02:00"),
        ("Start,End,TZ", "26.10.2025,02:45,03:00,CET", "10-26 02:45+01:00"),
        ("Start,End,TZ", "30.03.2025,01:45,02:00,UTC", "03-30 03:45"),
    ],
)
def test_a_quarter_hour_that_ends_as_the_clocks_change(berlin, header, cells, start):
    assert first_values(berlin, f"Datum,{header},G [MWh]\n{cells},25\n") == [f"2025-{start} 100 MW"]


@pytest.mark.parametrize("header", ["D,H,Q", "Date,Hour,Interval"])
def test_listed_columns_that_count_within_the_hour(berlin, header):
    rows = [f"2025-01-15,{hour},{quarter},1" for hour in (23, 24) for quarter in (1, 2, 3, 4)]
    content = "\n".join([f"{header},G", *rows])
    assert first_values(berlin, content, f"timestamp_column = {header.split(',')}") == [
        f"2025-01-15 22:{minute} 1 MW" for minute in ("00", "15", "30")
    ]


@pytest.mark.parametrize("footer", ['"T","1 lines"', '"","1 row selected."'])
def test_a_count_of_rows_below_the_table_is_passed_over(berlin, footer):
    content = f'"H","Date","Hour Ending","G"\n"D","01/15/2025","09",90\n{footer}\n'
    assert first_values(berlin, content) == ["2025-01-15 08:00 90 MW"]


def test_a_file_without_summer_time_is_told_by_its_24_hours_in_spring(berlin):
    content = hours_on("2025-03-30", range(1, 25))
    assert "has 24 hours, but only 23" in problems(berlin, content)
    assert start_of(berlin, content, 11, 'timezone = "Etc/GMT-1"') == "2025-03-30 12:00"


def test_half_hours_are_not_taken_for_quarter_hours(berlin):
    berlin.set("settlement", "period_minutes = 15")
    content = hours_on("2025-01-15", range(1, 49), "Date,Period,G")
    assert "has the periods 1 to 48" in problems(berlin, content)
    assert start_of(berlin, content, 16, "interval_minutes = 30") == "2025-01-15 08:00"


def test_tags_that_are_headed_like_time_stay_tags(berlin):
    berlin.write("tags.csv", "tag,element_id,quantity\nHR,G,p_mw\n")
    assert first_values(berlin, "timestamp,HR,DE,Block,SP\n2025-01-15 00:00,9,3,4.5,7\n") == [
        "2025-01-15 00:00 9 MW"
    ]
    numbered = (
        f"timestamp,G,{','.join(f'L{i}' for i in range(1, 25))}\n2025-01-15 08:00,90{',1' * 24}\n"
    )
    assert first_values(berlin, numbered) == ["2025-01-15 08:00 90 MW"]


def test_a_date_that_stands_once_for_its_day(berlin):
    content = "Date,Time,G\n15.01.2025,22:00,1\n,23:00,\n16.01.2025,00:00,\n,01:00,2\n,02:00,3\n"
    assert first_values(berlin, content) == [
        "2025-01-15 22:00 1 MW",
        "2025-01-16 01:00 2 MW",
        "2025-01-16 02:00 3 MW",
    ]


def test_members_of_an_archive_share_their_order_of_day_and_month(berlin):
    archive = zipped(a="time,G\n02/01/2025 08:00,1\n", b="time,G\n02/13/2025 08:00,2\n")
    assert first_values(berlin, archive) == ["2025-02-01 08:00 1 MW", "2025-02-13 08:00 2 MW"]


def test_a_total_is_passed_over_and_a_spreadsheet_s_error_is_not(berlin):
    content = "Meter,Date,Hour Ending,Value\nG,2025-01-15,9E+00,90\nTotal,,300,90\n"
    assert first_values(berlin, content) == ["2025-01-15 08:00 90 MW"]
    assert "'#REF!' is no hour" in problems(
        berlin, content + "G,2025-01-15,#REF!,90\n" + "G,2025-01-15,11,90\n" * 3
    )


def test_stamps_that_look_like_ends_are_a_warning(berlin):
    content = "time,G\n2025-01-15 00:15,1\n2025-01-16 00:00,2\n"
    assert "as stamps at the ends of intervals do" in checked(berlin, content).warnings[0]
    assert checked(berlin, content, 'timestamps = "start"').warnings == []


def test_day_rows_with_ends_padding_and_no_tag(berlin):
    ends = ",".join(f"{hour % 24:02}:00" for hour in range(1, 25))
    content = f"Date,{ends},Total\n2025-01-15{',' * 23},7,7\n"
    assert first_values(berlin, content, name="G.csv") == ["2025-01-15 23:00 7 MW"]
    periods = ",".join(f"TP{i}" for i in range(1, 51))
    content = f"Date,{periods}\n2025-01-15{',' * 47},7,0,0\n"
    assert first_values(berlin, content, name="G.csv") == ["2025-01-15 23:30 7 MW"]
    assert "no period 49" in problems(berlin, content.replace("7,0,0", "7,7,7"))
    assert "may be cut off" in problems(berlin, f"Date,{periods}\n2025-01-15,7,7")


def test_a_zone_in_a_row_below_the_header(berlin):
    assert first_values(berlin, "Zeit,G,A\nZeitzone,UTC,UTC\n2025-01-15 07:00,90,1\n") == [
        "2025-01-15 08:00 90 MW"
    ]


def test_numbered_tags_at_midnight_are_not_the_periods_of_a_day(berlin):
    tags = [f"L{i}" for i in range(1, 25)]
    berlin.write(
        "tags.csv",
        [["tag", "element_id", "quantity", "channel"], *([t, "G", "p_mw", t] for t in tags)],
    )
    result = checked(berlin, [["timestamp", *tags], ["2025-01-15 00:00", *range(24)]])
    assert "wide table" in result.understood[3]
