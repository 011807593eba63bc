"""However a readings file was saved, it gives the clean file's charges or a clear refusal."""

import gzip
import io
import zipfile
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pandas as pd
import pytest

from gridtoll.audit.check import check
from gridtoll.files import limits
from gridtoll.readings.ingest import ingest
from gridtoll.schemas.results import CHARGES
from gridtoll.settlement.calculation import allocate, solve
from gridtoll.settlement.inputs import validate_day
from gridtoll.settlement.plan import Planner
from gridtoll.settlement.tables import result_tables
from gridtoll.storage.lock import writing
from gridtoll.workspace.load import open_workspace
from tests.support import DAY, hours, stamp, table, triangle, varied

TIMES = hours()
ROWS = varied(TIMES)
HEADER, BODY = ROWS[0], ROWS[1:]
CLEAN = table(ROWS)
LONG = [
    ["timestamp", "tag", "value"],
    *([row[0], tag, v] for row in BODY for tag, v in zip(HEADER[1:], row[1:], strict=True)),
]


def dated(spell):
    return [HEADER, *([spell(time), *row[1:]] for time, row in zip(TIMES, BODY, strict=True))]


def valued(spell):
    return [HEADER, *([row[0], *map(spell, row[1:])] for row in BODY)]


def sampled(*parts):
    """Several samples an hour: (minute, factor on the hour's value)."""
    rows = (
        [stamp(time + timedelta(minutes=minute)), *(value * factor for value in row[1:])]
        for time, row in zip(TIMES, BODY, strict=True)
        for minute, factor in parts
    )
    return [HEADER, *rows]


def coded(good, bad):
    """Long rows with quality codes, and a bad sample that must not count."""
    rows = [[*row, good[i % len(good)]] for i, row in enumerate(LONG[1:])]
    return [[*LONG[0], "quality"], *rows, *([*LONG[9][:2], 5, code] for code in bad)]


def zipped(**files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(*sheets, corner="A1"):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    first = book.active[corner]
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet()
        for i, row in enumerate(rows):
            for j, value in enumerate(row):
                sheet.cell(first.row + i, first.column + j, value)
    book.save(buffer)
    return buffer.getvalue()


def parquet(rows, zone=None, index=False, kind="float64"):
    frame = pd.DataFrame(rows[1:], columns=rows[0])
    frame["timestamp"] = pd.to_datetime(frame["timestamp"], utc=bool(zone))
    if zone:
        frame["timestamp"] = frame["timestamp"].dt.tz_convert(zone)
    frame = frame.astype(dict.fromkeys(frame.select_dtypes("number"), kind))
    return (frame.set_index("timestamp").rename_axis(None) if index else frame).to_parquet()


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


SPELLINGS = [
    "%Y-%m-%dT%H:%M:%S", "%Y-%m-%dT%H:%M:%S.000Z", "%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M", "%d/%m/%Y %H:%M:%S",
    "%m/%d/%Y %I:%M %p", "%d-%b-%y %H:%M:%S", "%B %d, %Y %H:%M", "%a, %d %b %Y %H:%M:%S GMT", "%Y%m%d%H%M",
]  # fmt: skip
FORMS = {
    "long": (LONG,),
    "long by tag, newest first": (
        [LONG[0], *sorted(LONG[1:], key=lambda r: (r[1], r[0]), reverse=True)],
    ),
    "byte-order mark": (CLEAN.encode("utf-8-sig"),),
    "utf-16": (CLEAN.replace("\n", "\r\n").encode("utf-16"),),
    "utf-16 unmarked": (CLEAN.encode("utf-16-be"),),
    "code page": (CLEAN.replace(",A,", ",Müller,").encode("cp1252"),),
    "code page by setting": (
        CLEAN.replace(",A,", ",Łódź,").encode("cp1250"),
        'encoding = "cp1250"',
    ),
    "old Mac lines, no last one": (CLEAN.strip().replace("\n", "\r"),),
    "tabs": (table(ROWS, "\t"),),
    "semicolons and decimal commas": ("sep=;\n" + table(valued(german), ";"),),
    "quoted thousands": (valued(lambda value: f"{value:,.2f}"),),
    "spaced thousands": (table(valued(lambda v: german(v).replace(".", "\u00a0")), ";"),),
    "exponents": (valued(lambda value: f"{value:E}"),),
    "titles, units and empty rows": (
        [
            ["Export"],
            ["Date", "2025-01-16"],
            [],
            HEADER,
            ["", "MW", "MW", "MW"],
            *BODY[:5],
            [""] * 4,
            *BODY[5:],
            [],
            ["End of report"],
        ],
    ),
    "case and padding": (
        [[" TimeStamp ", " g", "A.P_MW ", "b"], *([f" {v} " for v in row] for row in BODY)],
    ),
    "trailing separators": (CLEAN.replace("\n", ",\n"),),
    "date and time columns": (
        [["Date", "Time", *HEADER[1:]], *([*row[0].split(), *row[1:]] for row in BODY)],
    ),
    "gzip": (gzip.compress(CLEAN.encode()),),
    "zip": (zipped(a=table(ROWS[:9]), b=table([HEADER, *ROWS[9:]]), readme="Exported for you."),),
    "xlsx": (workbook([["Notes"]], [["Export"], [], *dated(lambda time: time)], corner="B2"),),
    "xlsx with text": (workbook(valued(german)),),
    "xlsx serial dates": (workbook(dated(lambda t: (t - datetime(1899, 12, 30)) / timedelta(1))),),
    "parquet": (parquet(ROWS),),
    "parquet long with a zone": (parquet(LONG, "Asia/Tokyo"),),
    "parquet float32 with an index": (parquet(ROWS, index=True, kind="float32"),),
    **{spelling: (dated(lambda time, s=spelling: time.strftime(s)),) for spelling in SPELLINGS},
    "offsets": (
        dated(lambda t: t.replace(tzinfo=UTC).astimezone(ZoneInfo("Asia/Kolkata")).isoformat()),
    ),
    "hours only": (dated(lambda time: f"{time:%Y%m%d%H}"),),
    "a literal Z in the format": (
        dated(lambda time: f"{time:%Y-%m-%dT%H:%MZ}"),
        'date_format = "%Y-%m-%dT%H:%MZ"',
        'timezone = "Asia/Tokyo"',
    ),
    "UTC in the header": (CLEAN.replace("timestamp", "utc_timestamp"), 'timezone = "Asia/Tokyo"'),
    "an offset in the header": (
        table(dated(lambda time: stamp(time + timedelta(hours=2)))).replace(
            "timestamp", "Time (UTC+02:00)"
        ),
    ),
    "units under an unusual header": ([["Zeit", *HEADER[1:]], ["", "MW", "MW", "MW"], *BODY],),
    "the header again": ([*ROWS[:9], HEADER, *ROWS[9:]],),
    "quality for each row": (
        [
            [*HEADER, "Quality Flag"],
            *([*row, "good"] for row in BODY),
            [BODY[0][0], 1, 1, 1, "bad"],
        ],
    ),
    "zip with documents": (
        zipped(**{"a.csv": CLEAN, "manifest.xml": "<a/>", "note.pdf": b"%PDF\0"}),
    ),
    "parquet with a named index": (
        pd.read_parquet(io.BytesIO(parquet(ROWS, index=True))).rename_axis("ts").to_parquet(),
    ),
    "unix time": (dated(lambda time: int(time.replace(tzinfo=UTC).timestamp())),),
    "date format": (dated(lambda time: f"{time:%j/%Y %H}"), 'date_format = "%j/%Y %H"'),
    "time zone": (
        dated(lambda time: stamp(time - timedelta(hours=5))),
        'timezone = "America/New_York"',
    ),
    "interval ends": (
        dated(lambda time: f"{time:%Y-%m-%d} {time.hour + 1:02}:00"),
        'timestamps = "end"',
    ),
    "kW": (valued(lambda value: value * 1000), 'unit = "kW"'),
    "MWh by the quarter hour": (
        sampled((0, 0.25), (15, 0.125), (30, 0.375), (45, 0.25)),
        'unit = "MWh"',
    ),
    "faster samples": (sampled((0, 0.5), (30, 1.5)),),
    "irregular samples": (sampled((0, 2.5), (10, 1.0), (45, 0.0)),),
    "column names": (
        [["Zeit", "Name", "Wert"], *LONG[1:]],
        'timestamp_column = "zeit"',
        'tag_column = "Name"',
        'value_column = "Wert"',
    ),
    "OPC quality": (coded([192, 193, 194, 195, 216], [0, 24, 64]),),
    "zero for good": (coded([0], [1, 192]), 'quality = "zero_good"'),
    "listed quality": (coded(["A", "V"], ["N"]), 'good_quality = ["A", "V"]'),
    "quality in words": (coded(["Good", "GOOD", ""], ["Bad", "Uncertain"]),),
    "text for a number": (
        [*LONG, [*LONG[9][:2], "Bad Input"], ["2025-01-14 20:00", "A", "Pt Created"]],
    ),
}


def charges_of(ws):
    """By the core's own steps: a flow run for each of these forms would take minutes."""
    workspace = open_workspace(ws.root)
    with writing(ws.root) as lake:
        intake, jobs = ingest(lake, workspace), Planner(lake, workspace).due([DAY])
        assert jobs, intake
        day = validate_day(lake, *jobs)
    assert day.passed, day.findings
    solved = solve(day.inputs)
    return result_tables(0, solved, {"tracing": allocate(solved, "tracing")})[CHARGES].to_pylist()


@pytest.fixture(scope="module")
def clean_charges(tmp_path_factory):
    ws = triangle(tmp_path_factory.mktemp("clean"))
    ws.deliver(CLEAN)
    charges = charges_of(ws)
    assert len(charges) == 72
    return charges


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.slow
def test_form_gives_the_clean_charges(ws, clean_charges, form):
    content, *settings = FORMS[form]
    ws.write("tags.csv", "tag,element_id,quantity\nMüller,A,p_mw\nŁódź,A,p_mw\n")
    ws.source(*settings, pattern="export*")
    ws.deliver(content, "Export.CSV")
    assert charges_of(ws) == clean_charges


def test_tags_scale_values(ws, clean_charges):
    ws.write("tags.csv", "tag,element_id,quantity,scale\nSUB2:P,A,p_mw,-0.5\n")
    ws.deliver([["timestamp", "G", "SUB2:P", "B"], *([t, g, -2 * a, b] for t, g, a, b in BODY)])
    assert charges_of(ws) == clean_charges


def problems(ws, content, *settings):
    ws.source(*settings)
    ws.deliver(content)
    return "\n".join(check(open_workspace(ws.root), [ws / "inbox/readings.csv"]).problems)


@pytest.mark.parametrize(
    ("content", "message", "setting"),
    [
        (
            "timestamp,G\n01/02/2025 00:00,1\n",
            "row 2: '01/02/2025 00:00' could have the day or the month first",
            'date_format = "day_first"',
        ),
        (
            'timestamp,G\n2025-01-15,"1,234"\n',
            "row 2: '1,234' could have a decimal mark",
            'decimal = "."',
        ),
        ("timestamp;G\n2025-01-15;1.234\n", "`decimal`", 'decimal = ","'),
        (
            "timestamp,tag,value,quality\n2025-01-15,G,1,0\n",
            "row 2: the quality code '0' could mean good or bad",
            'quality = "zero_good"',
        ),
        ("timestamp,G\n25-01-15 00:00,1\n", "year first or last", 'date_format = "%y-%m-%d %H:%M"'),
        (
            workbook([["timestamp", "G", "A"], ["2025-01-15", "1.234", 950]]),
            "decimal mark",
            'decimal = ","',
        ),
        ("timestamp\tG\tA\n2025-01-15\t1.234\t950\n", "decimal mark", 'decimal = ","'),
        ("timestamp,Ort,value\n2025-01-15,G,1\n", "has no tag column", 'tag_column = "Ort"'),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "workbook",
)
def test_ambiguity_is_refused_and_the_named_setting_decides_it(ws, content, message, setting):
    found = problems(ws, content)
    assert message in found
    assert setting.split()[0] in found
    ws.edit("gridtoll.toml", 'pattern = "*"', f'pattern = "*"\n{setting}')
    assert problems(ws, content) == ""


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (table(BODY), "has no header row"),
        (CLEAN[:-9], "row 25: has 3 values"),
        (CLEAN.replace("2025-01-15 07:00", "2025-13-15 07:00"), "row 9, column timestamp"),
        (CLEAN.replace("2025-01-15 07:00", ""), "row 9, column timestamp"),
        (CLEAN.replace("1030.5", '"1030,5"'), "row 5, column A: '1030,5' does not go with"),
        (gzip.compress(CLEAN.encode())[:-20], "damaged"),
        (zipped(a=CLEAN)[:-30], "damaged"),
        (parquet(ROWS)[:-30], "damaged"),
        (bytes(range(256)) * 9, "is not text"),
        (zipped(a=CLEAN).replace(b"PK\x01\x02\x14\x03\x14", b"PK\x01\x02\x14\x03\xff"), "damaged"),
        (CLEAN + "timestamp,G,B,A\n2025-01-16,3,2,1\n", "row 26: is another header"),
        (CLEAN + "timestamp,G,A,B,C\n2025-01-16,3,2,1,0\n", "row 26: is a header, but readings"),
        (
            "Müller Äö\n".encode() + b"\xff\n" + CLEAN.encode(),
            "row 2: has a byte that is not UTF-8",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "file",
)
def test_broken_file_is_refused(ws, content, message):
    assert message in problems(ws, content)


@pytest.mark.usefixtures("prefect_api")
def test_hourly_energy_in_shorter_periods_needs_its_interval(ws):
    ws.set("settlement", "period_minutes = 15")
    finer = [[f"2025-01-15 00:{minute}", "G", 1] for minute in (15, 30, 45)]
    for content in ([*ROWS[:5], *ROWS[6:]], [*LONG, *finer], CLEAN):
        assert "interval_minutes" in problems(ws, content, 'unit = "MWh"')
    ws.edit("gridtoll.toml", 'unit = "MWh"', 'unit = "MWh"\ninterval_minutes = 60')
    assert ws.settled().sql("SELECT DISTINCT quality FROM charges") == [("measured",)]
    assert ws.value("SELECT energy_mwh FROM daily_charges WHERE point_id = 'A'") == sum(
        row[2] for row in BODY
    )


@pytest.mark.parametrize(
    ("limit", "size", "content", "message"),
    [
        ("FILE_BYTES", 100, CLEAN, "more than 100 bytes"),
        ("COLUMNS", 3, CLEAN, "more than 3 columns"),
        ("LINE_CHARACTERS", 20, CLEAN, "characters in one line"),
        ("UNPACKED_BYTES", 500, zipped(a=CLEAN), "when unpacked"),
        ("WORKSHEET_CELLS", 50, workbook(ROWS), "more than 50 cells"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isupper() else "",
)
def test_limits(ws, monkeypatch, limit, size, content, message):
    workspace = open_workspace(ws.root)
    ws.deliver(content)
    monkeypatch.setattr(limits, limit, size)
    assert message in check(workspace, [ws / "inbox/readings.csv"]).problems[0]


def test_blocks_of_a_long_file_join_up(ws, clean_charges, monkeypatch):
    monkeypatch.setattr("gridtoll.files.delimited._CHUNK_CHARACTERS", 70)
    ws.deliver(
        [
            [*LONG[0], "remark"],
            *([*row, "two\nlines" if i % 9 == 0 else ""] for i, row in enumerate(LONG[1:])),
        ]
    )
    assert charges_of(ws) == clean_charges


def test_a_parquet_file_that_is_read_a_few_columns_at_a_time(ws, clean_charges, monkeypatch):
    for name, value in (("_COLUMNS_AT_ONCE", 3), ("_BYTES_AT_ONCE", 0), ("BLOCK_CELLS", 20)):
        monkeypatch.setattr(f"gridtoll.files.parquet.{name}", value)
    ws.deliver(pd.read_parquet(io.BytesIO(parquet(ROWS))).to_parquet(row_group_size=10))
    assert charges_of(ws) == clean_charges


@pytest.mark.usefixtures("prefect_api")
def test_a_source_s_settings_are_not_lost_by_packing(ws, clean_charges):
    ws.source('unit = "kW"', pattern="scada_*.csv")
    in_kw = table(valued(lambda value: value * 1000))
    ws.deliver(gzip.compress(in_kw.encode()), "scada_1.csv.gz")
    ws.deliver(zipped(**{"scada_2.csv": in_kw}), "z.zip")
    assert charges_of(ws) == clean_charges
    assert "go by the archive's name" in ws.backfill().intake.set_aside[0]
