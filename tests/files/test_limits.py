"""Files beyond the limits are refused in little memory, and a workbook's faults are not empty cells."""

import io
import os
import resource
import subprocess
import zipfile

import pytest

from gridtoll.errors import InputError
from gridtoll.files import limits
from gridtoll.workspace.load import open_workspace
from tests.files.test_file_forms import workbook, zipped
from tests.readings.support import day_of, first_values
from tests.support import REPOSITORY, command, steady

STRAY_CELL = (REPOSITORY / "tests/readings/cases/stray_cell_abort/inbox/r.xlsx").read_bytes()
SHEET = "xl/worksheets/sheet1.xml"
MEMORY_CAP = 4_000_000 * 1024


def check_under_a_cap(ws):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))

    # Each thread reserves address space, so a machine's number of cores must not count.
    few_threads = {"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2", "MALLOC_ARENA_MAX": "2"}
    words = command("gridtoll", "check", "-w", ws.root)
    return subprocess.run(
        words, preexec_fn=cap, env=os.environ | few_threads, capture_output=True, text=True
    )


def edited(content, *replacements):
    archive = zipfile.ZipFile(io.BytesIO(content))
    members = {name: archive.read(name) for name in archive.namelist()}
    for old, new in replacements:
        assert old in members[SHEET]
        members[SHEET] = members[SHEET].replace(old, new)
    return zipped(**members)


def ods(rows):
    namespaces = " ".join(
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"'
        for n in ("office", "table", "text")
    )
    content = (
        f"<office:document-content {namespaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="T">{rows}</table:table></office:spreadsheet>'
        "</office:body></office:document-content>"
    )
    files = {"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "content.xml": content}
    return zipped(**files, **{"META-INF/manifest.xml": "<manifest/>"})


def ods_row(*texts, before=""):
    cells = (
        f'<table:table-cell office:value-type="string"><text:p>{text}</text:p></table:table-cell>'
        for text in texts
    )
    return f"<table:table-row>{before}{''.join(cells)}</table:table-row>"


@pytest.mark.usefixtures("prefect_api")
def test_a_stray_far_cell_is_refused_in_every_form(ws):
    table = ods_row("timestamp", "G") + ods_row("2025-01-15 08:00", 90)
    far = '<table:table-row table:number-rows-repeated="1048000"><table:table-cell/></table:table-row>'
    files = {
        "plain.xlsx": STRAY_CELL,
        "false_size.xlsx": edited(
            STRAY_CELL, (b"<sheetData>", b'<dimension ref="A1:D25"/><sheetData>')
        ),
        "other_order.xlsx": edited(STRAY_CELL, (b'<c r="ZZ1048576">', b"<c s='0' r='ZZ1048576'>")),
        "far.ods": ods(
            table
            + far
            + ods_row("x", before='<table:table-cell table:number-columns-repeated="701"/>')
        ),
        "fine.ods": ods(table + far),
    }
    for name, content in files.items():
        ws.deliver(content, name)
    result = check_under_a_cap(ws)
    refused = [
        line.split()[0].rstrip(":")
        for line in result.stderr.splitlines()
        if "50,000,000 cells" in line
    ]
    assert (result.returncode, sorted(refused)) == (1, sorted(set(files) - {"fine.ods"})), (
        result.stderr
    )
    assert result.stderr.count("and column ZZ. Delete any stray cell") == 4


def test_formatting_alone_is_no_cell(ws):
    content = edited(STRAY_CELL, (b'<c r="ZZ1048576"><v>1</v></c>', b'<c r="ZZ1048576" s="1"/>'))
    assert first_values(ws, content)[0] == "2025-01-15 00:00 900 MW"


@pytest.mark.usefixtures("prefect_api")
def test_one_row_too_many_of_master_data_is_refused(ws):
    rows = "".join(f"T{i},G,p_mw\n" for i in range(limits.MASTER_ROWS + 1))
    ws.write("tags.csv", "tag,element_id,quantity\n" + rows)
    result = check_under_a_cap(ws)
    assert (result.returncode, "tags.csv: has more than 2,000,000 rows" in result.stderr) == (
        2,
        True,
    )


def test_the_limit_of_master_rows_is_exact(ws, monkeypatch):
    monkeypatch.setattr(limits, "MASTER_ROWS", 5)
    assert len(open_workspace(ws.root).parties) == 5
    ws.write("parties.csv", ws.read("parties.csv") + "sixth,Sixth,DE\n")
    with pytest.raises(InputError, match="more than 5 rows"):
        open_workspace(ws.root)


@pytest.mark.parametrize("cell", ["#REF!", "#DIV/0!", "#N/A", "n/a", "NaN", "-", "=1/1000"])
def test_a_scale_that_is_no_number_is_no_default(ws, cell):
    rows = [["tag", "element_id", "quantity", "scale"], ["B_kW", "B", "p_mw", cell]]
    for name, content in (("tags.csv", rows), ("tags.xlsx", workbook(rows, corner="C3"))):
        ws.write(name, content)
        with pytest.raises(
            InputError, match=rf"{name}, row {2 if name == 'tags.csv' else 4}, column scale"
        ):
            open_workspace(ws.root)
        (ws / name).unlink()


@pytest.mark.parametrize(
    ("name", "old", "new", "place"),
    [
        (
            "branches.csv",
            "1,3,0.1",
            "1,3,abc",
            "branches.csv, row 3, column x_pu: 'abc' is no number",
        ),
        ("branches.csv", "1,3,0.1", "1,3,", "branches.csv, row 3, column x_pu: is empty"),
        ("branches.csv", "1,3,0.1", "1,3,n/a", "branches.csv, row 3, column x_pu: is empty"),
        (
            "branches.csv",
            "x_pu\n1-2,1,2,0.1",
            "x_pu,tap\n1-2,1,2,0.1,NaN",
            "branches.csv, row 2, column tap",
        ),
        (
            "parties.csv",
            "Town",
            "#N/A",
            "parties.csv, row 5, column name: has the spreadsheet error",
        ),
    ],
)
def test_a_bad_cell_is_one_problem_at_its_own_place(ws, name, old, new, place):
    ws.edit(name, old, new)
    with pytest.raises(InputError, match="has 1 problem") as refusal:
        open_workspace(ws.root)
    assert place in str(refusal.value)


def test_an_error_cell_is_a_bad_reading(ws):
    ws.deliver(steady())
    day_of(ws)
    ws.deliver(
        workbook([["timestamp", "A", "B"], ["2025-01-15 08:00", "#VALUE!", None]]), "fix.xlsx"
    )
    day = day_of(ws)
    assert (day.estimated("A"), day.estimated("B")) == ([8], [])
