"""Time, gaps, states, validation and the inbox."""

from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from pytest import approx

from tests.support import DAY, hours, stamp, steady, table, varied

LONDON = ZoneInfo("Europe/London")
SPRING, AUTUMN = date(2025, 3, 30), date(2025, 10, 26)
NEXT = DAY + timedelta(1)


def energy(ws, point="A"):
    return [
        row[0]
        for row in ws.sql(
            "SELECT energy_mwh FROM charges WHERE point_id = ? ORDER BY period_start", point
        )
    ]


def long(*rows):
    return [["timestamp", "tag", "value"], *map(list, rows)]


def half_hours(ws, day, count):
    ws.set("settlement", 'timezone = "Europe/London"', "period_minutes = 30")
    start = datetime.combine(day, datetime.min.time(), LONDON).astimezone(UTC)
    return [(start + timedelta(minutes=30 * i)).astimezone(LONDON) for i in range(count)]


@pytest.mark.parametrize("order", ["as it happened", "newest first", "sorted", "long", "ends"])
@pytest.mark.parametrize(("day", "count"), [(SPRING, 46), (AUTUMN, 50)])
def test_clock_change(ws, day, count, order):
    times = half_hours(ws, day, count + 1)
    header, *rows = varied(times[1:] if order == "ends" else times[:-1])
    expected = [row[2] / 2 for row in rows]
    if order == "long":
        header, *rows = long(*((row[0], header[i], row[i]) for i in (1, 2, 3) for row in rows))
    ws.source(*['timestamps = "end"'] * (order == "ends"))
    rows = {"newest first": rows[::-1], "sorted": sorted(rows, key=lambda row: row[0])}.get(
        order, rows
    )
    ws.deliver([header, *rows])
    assert energy(ws.settled(day)) == expected
    assert ws.value("SELECT sum(cost) FROM period_costs") == 3 * count
    assert ws.sql("FROM findings") == []


def test_a_time_that_does_not_exist_is_a_finding(ws):
    rows = varied(half_hours(ws, SPRING, 46))
    ws.deliver([*rows, ["2025-03-30 01:30", 3, 2, 1]])
    assert energy(ws.settled(SPRING)) == [row[2] / 2 for row in rows[1:]]
    assert "row 48: 2025-03-30 01:30 does not exist" in ws.findings("nonexistent_time")[0]


def test_a_short_gap_is_interpolated_and_marked(ws):
    rows = varied(hours())
    expected = [row[2] for row in rows[1:]]
    for hour, text in zip(range(5, 9), ["", "Bad Input", "Pt Created", "Off"], strict=True):
        rows[hour + 1][2] = text
    ws.deliver(rows)
    assert energy(ws.settled()) == expected
    marked = ws.sql(
        "SELECT point_id, hour(period_start), quality FROM charges WHERE quality <> 'measured' ORDER BY 2"
    )
    assert marked == [("A", hour, "estimated") for hour in range(5, 9)]


def test_a_gap_at_midnight_waits_for_the_next_day(ws):
    rows = varied(hours(days=2))
    ws.deliver(rows[:24])
    assert "A.p_mw is missing for 1 period: 2025-01-15 23:00" in ws.backfill().problems()[0]
    ws.deliver([rows[0], *rows[25:]], "next.csv")
    assert energy(ws.settled())[-1] == rows[24][2]


def test_a_long_gap_blocks_its_day_only_unless_substituted(ws, cli):
    week_before = DAY - timedelta(7)
    rows = steady(days=2)
    for row in rows[3:8]:
        row[2] = ""
    ws.deliver(rows)
    ws.deliver(steady(week_before, G=89, A=59, B=30), "earlier.csv")
    result = cli(ws, "backfill", "--from", DAY, "--to", NEXT + timedelta(1))
    assert result.code == 1
    assert "A.p_mw is missing for 5 periods: 2025-01-15 02:00 to 06:00" in result.err
    assert ws.sql("SELECT DISTINCT settlement_date FROM charges") == [(NEXT,)]
    assert "periods_missing" in ws.read("reports/validation/2025-01-15-v1.html")
    lines = cli(ws, "status", "--from", DAY, "--to", NEXT + timedelta(1)).out.splitlines()[2:]
    assert [line.split()[1] for line in lines] == ["blocked", "settled", "missing"]
    assert "A.p_mw is missing" in lines[0]

    ws.set("quality", 'substitute = "previous_week"')
    ws.settled(DAY, NEXT)
    assert ws.sql(
        "SELECT energy_mwh, count(*) FROM charges WHERE quality = 'substituted' GROUP BY 1"
    ) == [(59, 5)]
    assert ws.value("SELECT max(version) FROM runs WHERE settlement_date = ?", NEXT) == 1


@pytest.mark.parametrize(
    ("change", "rule", "message"),
    [
        (
            lambda rows: [row[:3] for row in rows],
            "completeness",
            "B.p_mw is missing for 24 periods",
        ),
        (
            lambda rows: [*rows, [rows[4][0], 90, 61, 30]],
            "duplicates",
            "row 5: A.p_mw stands twice",
        ),
        (lambda rows: [*rows[:-1], [rows[-1][0], 9e9, 60, 30]], "ranges", "G.p_mw is 9e+09"),
        (
            lambda rows: [*rows[:-1], [rows[-1][0], 70, 60, 30]],
            "system_balance",
            "imbalance of 22.2%",
        ),
    ],
)
def test_validation_blocks(ws, change, rule, message):
    ws.deliver(change(steady()))
    assert [result.status for result in ws.backfill().days] == ["blocked"]
    assert message in ws.findings(rule)[0]
    assert ws.charges() == []


def test_oddities_are_warnings(ws):
    rows = [[*row, 1] for row in varied(hours())]
    rows[0][-1] = "Z"
    rows[10][1:3] = [rows[10][1] + 4000, rows[10][2] + 4000]
    for row in rows[12:20]:
        row[3] = 303
    ws.deliver([*rows, rows[2]])
    found = set(ws.settled().sql("SELECT severity, rule, element_id FROM findings"))
    assert {rule for _, rule, _ in found} == {"known_tags", "spike", "frozen", "duplicates"}
    assert {
        ("warning", "known_tags", "Z"),
        ("warning", "spike", "A"),
        ("warning", "frozen", "B"),
    } <= found
    ws.set("quality", 'unknown_tags = "block"')
    assert "'Z' is unknown" in ws.backfill().problems()[0]


def test_measured_flows_are_taken_as_they_are(ws):
    ws.set("power_flow", 'model = "measured"')
    ws.deliver(
        steady(G=90, A=60, B=30, **{"1-2.p_from_mw": 60, "1-3.p_to_mw": -30, "2-3.p_from_mw": 5})
    )
    assert ws.settled().sql("SELECT DISTINCT p_from_mw FROM branch_flows ORDER BY 1") == [
        (5,),
        (30,),
        (60,),
    ]
    assert [message.split(",")[0][-5:] for message in ws.findings("bus_balance")] == [
        "bus 2",
        "bus 3",
    ]


def test_a_state_holds_across_days_and_files(ws):
    ws.deliver(steady(days=2))
    ws.deliver(
        long(
            ("2024-11-01 12:00", "2-3.in_service", "open"),
            ("2025-01-16 06:00", "2-3.in_service", 1),
        ),
        "switching.csv",
    )
    ws.settled(DAY, NEXT)
    flows = [
        row[0]
        for row in ws.sql(
            "SELECT p_from_mw FROM branch_flows WHERE branch_id = '1-2' ORDER BY period_start"
        )
    ]
    assert flows == approx([60] * 30 + [50] * 18)
    ws.deliver(long(("2024-12-01 00:00", "2-3.in_service", 1)), "late.csv")
    assert ws.settled(DAY, NEXT).sql(
        "SELECT DISTINCT round(p_from_mw) FROM branch_flows WHERE branch_id = '1-2'"
    ) == [(50,)]


def test_load_in_an_island_without_supply(ws):
    ws.deliver(steady(G=60, A=60, B=2, **{"1-3.in_service": 0, "2-3.in_service": 0}))
    assert (
        "B draws power in an island without supply"
        in ws.settled().findings("island_without_supply")[0]
    )
    ws.deliver(steady(G=90, B=30), "z.csv")
    assert "in separate islands" in ws.backfill().problems()[0]
    assert ws.findings("island_without_supply")


def test_a_transaction_s_reading_replaces_its_schedule(ws):
    ws.write(
        "transactions.csv", "transaction_id,party_id,source_point,sink_point,mw\nT,works,G,A,30\n"
    )
    ws.deliver(steady())
    ws.deliver(long((f"{DAY} 01:00", "T.p_mw", 0), (f"{DAY} 02:00", "T.p_mw", 75)), "schedule.csv")
    found = ws.settled().sql(
        "SELECT sum(amount)::DOUBLE FROM charges WHERE transaction_id = 'T'"
        " GROUP BY period_start ORDER BY period_start LIMIT 4"
    )
    assert [row[0] for row in found] == [1 + 1.125, 0, 2 + 2.25, 1 + 1.125]
    assert "cut by up to 15 MW" in ws.findings("transaction_cut")[0]


def test_the_later_file_wins_and_the_same_file_twice_changes_nothing(ws):
    ws.deliver(steady(A=61), "b.csv")
    ws.deliver(steady(), "a.csv")
    assert set(energy(ws.settled())) == {61}
    ws.deliver(steady(), "c.csv")
    assert ws.backfill().headline() == "1 day up to date"
    ws.deliver(steady(A=62), "0.csv")
    assert set(energy(ws.settled())) == {62}
    ws.source("ignore = true", pattern="0.csv")
    assert set(energy(ws.settled())) == {61}
    assert ws.sql("SELECT version FROM runs ORDER BY 1") == [(1,), (2,), (3,)]


def test_a_coarser_correction_replaces_the_samples_within_its_interval(ws):
    ws.deliver(
        [["timestamp", "G", "A", "B"], *([stamp(time), 90, 60, 30] for time in hours(minutes=30))]
    )
    ws.settled().deliver(long((f"{DAY} 00:00", "A", 62)), "fix.csv")
    assert energy(ws.settled())[0] == 61
    assert "interval_minutes" in ws.findings("mixed_sources")[0]
    ws.source("interval_minutes = 60", pattern="fix*")
    assert energy(ws.settled())[:2] == [62, 60]


def test_an_unreadable_file_is_set_aside_until_a_setting_decides_it(ws, cli):
    ws.deliver(steady())
    ws.deliver(f'timestamp,A\n{DAY} 00:00,"61,000"\n', "z.csv")
    assert set(energy(ws.settled())) == {60}
    assert "Set aside: z.csv, row 2" in cli(ws, "status").text
    ws.source('decimal = ","', pattern="z.*")
    assert energy(ws.settled())[0] == 61
    assert "Set aside" not in cli(ws, "status").text


def test_a_file_that_is_being_written_is_left_for_later(ws):
    text = table(steady())
    ws.deliver(text[:200], "upload.csv.part")
    with (ws / "inbox/readings.csv").open("w") as file:
        file.write(text[:-2])
        file.flush()
        outcome = ws.backfill()
        assert (outcome.intake.unfinished, outcome.days[0].status) == (["readings.csv"], "missing")
        file.write(text[-2:])
    assert set(energy(ws.settled(), "B")) == {30}
    assert ws.sql("SELECT name FROM inbox_files") == [("readings.csv",)]


def test_old_inbox_files_are_not_opened_again(ws, monkeypatch):
    ws.deliver(steady())
    ws.settled()
    monkeypatch.setattr("gridtoll.readings.ingest.store_originals._copy", None)
    monkeypatch.setattr("gridtoll.readings.periods.file_days._metadata", None)
    assert ws.backfill().headline() == "1 day up to date"


def test_check_reports_and_writes_nothing(ws, cli):
    ws.deliver([*steady(), *steady(NEXT, G=9, A=60, B=30)[1:]])
    before = ws.hashes()
    result = cli(ws, "check")
    assert (result.code, ws.hashes()) == (1, before)
    assert "144 readings of 3 tags from 2025-01-15 00:00 to 2025-01-16 23:00" in result.out
    assert "Ready to settle: 2025-01-15." in result.out
    assert "2025-01-16: At 2025-01-16 00:00 generation is 9.0 MW" in result.err


def test_hourly_end_stamps_across_the_autumn_change(ws):
    ws.set("settlement", 'timezone = "Europe/Berlin"')
    ws.source('timestamps = "end"')
    rows = varied([hours(AUTUMN, 2)[hour] for hour in (1, 2, *range(2, 25))])
    ws.deliver(rows)
    assert energy(ws.settled(AUTUMN)) == [row[2] for row in rows[1:]]


def test_a_day_s_energy_is_spread_over_its_real_length(ws):
    ws.set("settlement", 'timezone = "Europe/Berlin"')
    ws.source('unit = "MWh"')
    ws.edit("gridtoll.toml", 'unit = "MWh"', 'unit = "MWh"\ninterval_minutes = 1440')
    ws.deliver([["timestamp", "G", "A", "B"], [SPRING, 23 * 90, 23 * 60, 23 * 30]])
    assert energy(ws.settled(SPRING)) == [60] * 23


def test_a_later_file_can_mark_a_reading_bad_and_can_be_put_back(ws):
    ws.deliver(steady())
    ws.settled().deliver([*steady()[:5], [f"{DAY} 04:00", 90, "Bad", 30]])
    assert ws.settled().value("SELECT count(*) FROM charges WHERE quality = 'estimated'") == 1
    ws.deliver(steady())
    assert ws.settled().sql("SELECT DISTINCT quality FROM charges") == [("measured",)]


def test_the_nightly_run_takes_up_days_of_coarser_readings(ws, cli):
    ws.set("settlement", "period_minutes = 15")
    ws.deliver(steady(days=3)[:-23])
    assert cli(ws, "settle", "--date", NEXT).code == 0
    assert ws.sql("SELECT settlement_date FROM runs ORDER BY 1") == [(DAY,), (NEXT,)]
