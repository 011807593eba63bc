"""Each column is understood or named, and what a file says of its units counts."""

import io

import openpyxl
import pytest

from gridtoll.readings import units
from tests.files.test_file_forms import zipped
from tests.readings.support import checked, day_of, every, first_values, problems
from tests.support import steady, table

AT = "2025-01-15 08:00"


def sheets(hidden=(), **titled):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in titled.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        f"timestamp,G (kW)\n{AT},90000",
        f"timestamp,G_kWh\n{AT},90000",
        f"timestamp,tag,KilowattHours\n{AT},G,90000",
        f"timestamp,tag,ValueKWh\n{AT},G,90000",
        f"timestamp,tag,valueKW\n{AT},G,90000",
        f"timestamp,LoadkW\n{AT},90000",
        f"timestamp,G Kilowatt Hours\n{AT},90000",
        f"timestamp,G in GW\n{AT},0.09",
        f"timestamp,G [MWh/h]\n{AT},90",
        f"timestamp,G (万kW)\n{AT},9",
        f"timestamp,G\n[dd.mm.yyyy],[Wh]\n{AT},90000000",
        f",kW,kW\ntimestamp,G,A\n{AT},90000,1",
        f"Unit: kW\ntimestamp,G\n{AT},90000",
        f"Substation North, prices in EUR/kWh\ntimestamp,G\n{AT},90",
        f"timestamp,tag,Wert [kW]\n{AT},G,90000",
        f"timestamp,tag,value\n{AT},G.kW,90000",
        f"timestamp,tag,value,Einheit\n{AT},G,90000,KW\n{AT},A,60,MW",
        f"timestamp,tag,value,x\n{AT},G,90000,kilowatts",
        f"timestamp,A,Unit,G,Unit\n{AT},60,MW,90000,kW",
        f"timestamp,G,A,G unit\n{AT},90000,60,kW",
        f"timestamp,G\n{AT},９０",
        f",A,,G\nTime,Value,Time,Value\n2025-01-15 07:00,60,{AT},90",
        f"A Time,A Value,Load Time,Load Value\n2025-01-15 07:00,60,{AT},90",
        f"timestamp,G (кВт)\n{AT},90000",
        f"timestamp,tag,value,unit\n{AT},G,90,MW (avg)\n{AT},A,60,n/a",
        f",G,A\n,kW,kW\n{AT},90000,1",
        f"Time,G\n{AT},90\nTime,G\n2025-01-15 09:00,",
        f"Capacitor bank (Mvar),50\ntimestamp,G\nFaktor,1\n{AT},90",
        "Time,Duration,G [MWh]\n2025-01-15 08:00,15,22.5",
        f"time,name,value\n{AT},A,60\n,G,90\n2025-01-15 09:00,A,60\n,G,",
        sheets(A=[["Zeit", "Wert"], [AT, 60]], G=[["Zeit", "Wert"], [AT, 90]]),
        f"Time,Interval,G [MWh]\n{AT},15,22.5\n2025-01-15 09:00,15,",
        sheets(**{"MW & Mvar": [["timestamp", "G"], [AT, 90]]}),
        f"Meter,From,To\nM1,2025-01-01,2025-01-31\nTime,G\n{AT},90",
        sheets(kW=[["timestamp", "G"], [AT, 90_000]]),
    ],
    ids=lambda content: content[:45] if isinstance(content, str) else "worksheet",
)
def test_what_the_file_says_of_a_value_counts(ws, content):
    ws.write("tags.csv", "tag,element_id,quantity\nLoad,G,p_mw\n")
    assert first_values(ws, content) == [f"{AT} 90 MW"]


@pytest.mark.parametrize(
    ("header", "row", "doubt", "setting"),
    [
        ("kind", "forecast", "mark rows that are no readings", 'rows = { kind = "actual" }'),
        ("direction", "out", "another kind of reading", 'rows = { direction = "actual" }'),
        ("check", "bad", "be a quality code", 'quality_column = "check"'),
    ],
)
def test_an_unused_column_that_could_matter_is_refused(ws, header, row, doubt, setting):
    content = f"timestamp,tag,value,{header}\n{AT},G,90,actual\n2025-01-15 09:00,G,95,{row}\n"
    found = problems(ws, content)
    assert f"row 3, column {header}: {row!r} may" in found
    assert doubt in found and setting.split()[0] in found
    assert first_values(ws, content, setting) == [f"{AT} 90 MW"]
    assert len(first_values(ws, content, f'ignore_columns = ["{header}"]')) == 2


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("GrossConsumptionMWh", "MWh"),
        ("MegawattHours", "MWh"),
        ("quantityKwh", "kWh"),
        ("TOTALKWH", "kWh"),
        ("kWhDelivered", "kWh"),
        ("Energy_kilowatt_hours", "kWh"),
        ("ImportkVArh", "kvarh"),
        ("実績万kW", "万kW"),
        ("Energy (MU)", "MU"),
        *[(name, None) for name in ("BHKW", "BMW", "GWhite", "Kwinana", "Kirkwall", "Aukw")],
    ],
)
def test_a_unit_that_is_spelt_out_or_joined_to_a_word(name, unit):
    stated = units.within(name)
    assert (stated and stated.unit) == unit


def test_opc_codes_under_an_unknown_header_are_refused(ws):
    content = f"timestamp,tag,value,x\n{AT},G,90,192\n2025-01-15 09:00,G,0,0\n"
    assert "row 3, column x: '0' may be a quality code" in problems(ws, content)
    assert first_values(ws, content.replace(",x", ",dataintegrity")) == [f"{AT} 90 MW"]
    assert len(first_values(ws, content.replace("0,0", "0,191"))) == 2
    assert first_values(ws, content, 'quality_column = "x"') == [f"{AT} 90 MW"]


@pytest.mark.parametrize(
    ("settings", "problem"),
    [
        (['tag = "G"', 'tag_column = "x"'], "has both tag and tag_column"),
        (['period_column = "x"', 'value_column = "x"'], "gives the column 'x' two roles"),
    ],
)
def test_settings_that_contradict_each_other(ws, cli, settings, problem):
    ws.source(*settings)
    result = cli(ws, "check")
    assert result.code and problem in result.text


@pytest.mark.parametrize(("header", "cell"), [("Multiplier", "40"), ("Base", "UTC")])
def test_an_unused_factor_or_zone_is_refused(ws, header, cell):
    assert f"column {header}: {cell!r} may be" in problems(
        ws, f"time,tag,value,{header}\n{AT},G,90,{cell}\n"
    )


def test_a_harmless_column_and_a_hidden_sheet_are_named(ws):
    rows = [["timestamp", "tag", "value", "owner"], [AT, "G", 90, "North"]]
    result = checked(ws, sheets(hidden=["old"], new=rows, old=rows))
    assert result.problems == []
    assert result.warnings == [
        "readings.csv [old]: is hidden, and is left out.",
        "readings.csv: column owner is not used.",
    ]


def test_a_filter_that_matches_nothing_says_what_there_is(ws):
    found = problems(ws, f"timestamp,TYPE,G\n{AT},Ist,90\n", 'rows = { TYPE = "actual" }')
    assert "TYPE has 'Ist'" in found


@pytest.mark.parametrize(
    "header",
    ["G,A,B,A_quality,B_quality", "G,A,B,Status A,Status B", "G [MW],A [MW],B [MW],A flag,B flag"],
)
def test_a_quality_column_goes_with_the_tag_that_it_names(ws, header):
    rows = [
        f"{time},90,60,30,good,{'bad' if i == 5 else 'good'}" for i, time in enumerate(every(60))
    ]
    ws.deliver("\n".join([f"timestamp,{header}", *rows]))
    day = day_of(ws)
    assert (day.estimated("A"), day.estimated("B"), day.rules) == ([], [5], {"estimated"})


def test_the_worst_of_several_codes_counts(ws):
    codes = {("A", 3): "True,False", ("B", 4): "False,True"}
    rows = [
        f"{time},{tag},{mw + 9 * ((tag, i) == ('A', 3))},{codes.get((tag, i), 'False,False')}"
        for i, time in enumerate(every(60))
        for tag, mw in (("G", 90), ("A", 60), ("B", 30))
    ]
    ws.deliver("\n".join(["time,tag,value,Questionable,Substituted", *rows]))
    day = day_of(ws)
    assert (set(day.values["A"]), day.estimated("A"), day.estimated("B")) == ({60}, [3], [4])


@pytest.mark.parametrize(
    "pack", [sheets, lambda **parts: zipped(**{k: table(v) for k, v in parts.items()})]
)
def test_parts_of_one_file_do_not_overwrite_each_other(ws, pack):
    content = pack(Actual=steady(), Other=steady(G=95, A=65, B=30))
    assert "Set `sheet`" in problems(ws, content)
    assert "[Actual], row 2: A.p_mw stands twice" in day_of(ws).errors[0]


def test_intervals_of_one_file_may_not_overlap(ws):
    content = "Date,Time,G\n2025-01-15,08:00-09:00,90\n2025-01-15,08:15-08:30,95\n"
    assert "overlaps that of row 3" in problems(ws, content)


def test_energy_whose_interval_changes_is_refused(ws):
    times = [*every(15)[:48], *every(60)[12:]]
    content = [["timestamp", "G [MWh]"], *([time, 22.5] for time in times)]
    assert "interval_minutes" in problems(ws, content)


def test_an_unused_totaliser_does_not_stop_its_file(ws):
    rows = [[time, tag, mw] for time in every(60) for tag, mw in (("G", 90), ("A", 60), ("B", 30))]
    rows += [[f"2025-01-15 08:{minute}", "M1.KWH", 5] for minute in ("07", "19", "42")]
    ws.deliver([["timestamp", "tag", "value"], *rows])
    assert day_of(ws).errors == []
    ws.write("tags.csv", "tag,element_id,quantity,channel\nM1.KWH,A,p_mw,\n")
    assert "do not show how long each interval is" in day_of(ws).messages("unit", "error")[0]


@pytest.mark.parametrize(
    ("title", "value", "scale", "settings", "mw", "finding"),
    [
        ("B_kW", 30_000, 0.001, [], 30, None),
        ("B_kW", 30_000, 0.001, ['unit = "MW"'], 30, None),
        ("B [kW]", -30_000, -1, [], 30, None),
        ("B [kW]", 750, 0.04, [], None, "error"),
        ("B [kW]", 750, 0.04, ['unit = "MW"'], 30, None),
        ("Works (W)", 30, 1, [], None, "error"),
        ("Works (W)", 30, 1, ['unit = "MW"'], 30, None),
        ("WORKS_KW", 30, 1, [], None, "error"),
        ("Works (MV)", 30, 1, [], 30, None),
        ("Works (Wattenscheid)", 30, 1, [], 30, None),
        ("B (tys. kWh)", 30, 1, [], None, "error"),
        ("Unit B", 30, 1, [], 30, None),
        ("Min", 30, 1, [], 30, None),
        ("B [kW]", 750, 40, [], 30, "warning"),
        ("B [kW]", 15_000, 0.002, [], None, "error"),
        ("B [Hz]", 30, 1, [], None, "error"),
        ("PV 500 kW", 30, 1, [], None, "error"),
        ("PV 500 kW", 30, 1, ['unit = "MW"'], 30, None),
        ("B_kW", 30, 1, ['unit = "MW"'], None, "error"),
        ("Boxberg KW", 30, 1, [], 30, None),
        ("Station B (A)", 30, 1, [], 30, None),
    ],
)
def test_a_unit_in_a_name_and_a_scale(ws, title, value, scale, settings, mw, finding):
    ws.write("tags.csv", f"tag,element_id,quantity,scale\n{title},B,p_mw,{scale}\n")
    ws.source(*settings)
    ws.deliver(steady(G=90, A=60, **{title: value}))
    day = day_of(ws)
    assert (
        [f.severity for f in day.findings if f.rule == "unit"] == [finding]
        if finding
        else day.findings == []
    )
    assert mw is None or set(day.values["B"]) == {mw}


def test_a_reactive_unit_makes_a_reading_reactive(ws):
    ws.set("power_flow", 'model = "ac"')
    ws.deliver(steady(G=90, A=60, B=30, **{"A [kvar]": 12_000}))
    day = day_of(ws)
    assert (set(day.values["A"]), set(day.values["A.q_mvar"])) == ({60}, {12})


@pytest.mark.parametrize(
    ("listed", "written"),
    [("Sub\u00a01", "Sub 1"), ("Sub 1", "Sub\u00a01"), ("Sub 1", "Sub\u202f 1")],
)
def test_any_space_in_a_tag_is_a_space(ws, listed, written):
    ws.write("tags.csv", f"tag,element_id,quantity\n{listed},G,p_mw\n")
    for content in (f"timestamp,{written}\n{AT},90\n", f"timestamp,tag,value\n{AT},{written},90\n"):
        assert first_values(ws, content) == [f"{AT} 90 MW"]


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        ("timestamp,G,A\n", "has no readings"),
        (f"timestamp,G,A\n{AT},,\n", "has no readings"),
        (f"timestamp,G,Z\n{AT},No Data,5\n", "has no usable reading"),
        (f"timestamp,Y,Z\n{AT},1,5\n", "unknown tags"),
    ],
)
def test_a_file_without_a_usable_reading_is_a_problem(ws, cli, content, problem):
    ws.deliver(content)
    for files in ([ws / "inbox/readings.csv"], []):
        result = cli(ws, "check", *files)
        assert (result.code, problem in result.err, "No problems" in result.out) == (1, True, False)


def test_a_scale_that_converts_a_row_s_unit_is_applied_once(ws):
    ws.write("tags.csv", "tag,element_id,quantity,scale\ng,G,p_mw,0.001\n")
    content = f"timestamp,tag,value,unit\n{AT},g,90000,kW\n"
    assert first_values(ws, content, 'unit = "MW"') == [f"{AT} 90 MW"]


@pytest.mark.parametrize(
    ("content", "doubt", "setting"),
    [
        (f"Lastgang 15.01.2025 kWh\nZeit,G\n{AT},90000", "not plainly", 'unit = "kWh"'),
        (f"Werte in 1000 kWh\nZeit,G\n{AT},90", "not plainly", 'unit = "MWh"'),
        (f"Installed capacity [kW],5000\nZeit,G\n{AT},90", "not plainly", 'unit = "MW"'),
        (sheets(KW=[["Zeit", "G"], [AT, 90]]), "not plainly", 'unit = "MW"'),
        (
            f"Wandlerfaktor: 1000\nZeit,G\n{AT},90",
            "gives the Wandlerfaktor 1000",
            'ignore_columns = ["Wandlerfaktor"]',
        ),
        (
            f"Zeit,G\nFaktor,1000\n{AT},90",
            "row 2: gives the Faktor 1000",
            'ignore_columns = ["Faktor"]',
        ),
        (f"Zeit,Name,Zählerstand\n{AT},G,90", "a meter's register", "cumulative = false"),
        (
            f"time,tag,value,unit\n{AT},G,90000,\n2025-01-15 09:00,G,1,kW",
            "no unit in others",
            'unit = "kW"',
        ),
        (
            sheets(Ist=[["Zeit", "G"], [AT, 90]], Prognose=[["Zeit", "G"], [AT, 99]]),
            "by its name",
            'sheet = "Ist"',
        ),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "workbook",
)
def test_what_is_not_plain_is_refused_until_a_setting_decides(ws, content, doubt, setting):
    found = problems(ws, content)
    assert doubt in found and setting.split()[0] in found
    assert first_values(ws, content, setting)[0] == f"{AT} 90 MW"


def test_a_second_header_row_sets_columns_apart(ws):
    result = checked(ws, f"Zeit,G,A,A,B\n,Prognose,Bezug,Lieferung,Ist\n{AT},1,2,3,4\n")
    assert "unknown tags 'G Prognose', 'A Bezug', 'A Lieferung'." in result.warnings[0]


def test_a_row_above_another_header_is_not_lost(ws):
    for second in ("A", "A,B"):
        content = f"Time,G\n{AT},90\nTime,{second}\n{AT},{'60,30' if ',' in second else 60}\n"
        assert "Deliver each table as a file of its own" in problems(ws, content)


@pytest.mark.parametrize(
    ("title", "yes", "no"), [("Gültig", "nein", "ja"), ("Deleted", "TRUE", "FALSE")]
)
def test_a_header_may_be_the_quality_code(ws, title, yes, no):
    rows = [[*row, no] for row in steady()[1:]]
    rows[5][1:] = [9, 6, 3, yes]
    ws.deliver([["timestamp", "G", "A", "B", title], *rows])
    day = day_of(ws)
    assert (set(day.values["A"]), day.estimated("A")) == ({60}, [5])


@pytest.mark.parametrize(("closed", "opened"), [("true", "false"), (1, 0)])
def test_a_switch_s_status_is_no_quality(ws, closed, opened):
    ws.source('quality = "zero_good"')
    ws.write("tags.csv", "tag,element_id,quantity\nL12.STATUS,1-2,in_service\n")
    rows = [[*row, 5, closed if i < 12 else opened, 0] for i, row in enumerate(steady()[1:])]
    ws.deliver([[*steady()[0], "L12.MW", "L12.STATUS", "L12.STATUS.Quality"], *rows])
    assert day_of(ws).values["1-2.in_service"] == [1] * 12 + [0] * 12
