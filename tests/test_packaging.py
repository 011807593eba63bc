"""The installed product: what the wheel holds, and the demo on a first run from it."""

import os
import shlex
import shutil
import site
import subprocess
import sys
import zipfile
from decimal import Decimal
from pathlib import Path

import pytest

from tests.support import REPOSITORY, Folder, command, examples, pdf_text, read_csv
from tests.support.sockets import Sockets

pytestmark = pytest.mark.slow


def run(*words, **options):
    result = subprocess.run(words, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """A repository of the working tree as it is, so that nothing is built in the checkout."""
    folder = tmp_path_factory.mktemp("clone")
    litter = shutil.ignore_patterns("__pycache__", "*.egg-info")
    for name in ("src", "flows", "tasks", "schemas"):
        shutil.copytree(REPOSITORY / name, folder / name, symlinks=True, ignore=litter)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(REPOSITORY / name, folder)
    author = ("-c", "user.name=test", "-c", "user.email=test@example.org")
    for words in (("init",), ("add", "."), (*author, "commit", "-m", "test")):
        run("git", *words, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def wheel(clone, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(*command("uv", "build", "--wheel", "--out-dir", folder, clone))
    return next(folder.glob("*.whl"))


def install(requirement, folder):
    """Into a new environment that borrows the dependencies, but not the checkout, from this one."""
    run(*command("uv", "venv", "--python", sys.executable, folder))
    run(
        *command(
            "uv",
            "pip",
            "install",
            "--python",
            folder,
            "--no-deps",
            "--compile-bytecode",
            requirement,
        )
    )
    packages = next(folder.glob("lib/*/site-packages"))
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    return packages


def files_under(folder):
    found = (
        path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts
    )
    return {path.relative_to(folder).as_posix() for path in found}


def test_the_wheel_and_a_git_install_hold_every_source_file(clone, wheel, tmp_path):
    source = files_under(clone / "src/gridtoll")
    source |= {
        f"{name}/{path}"
        for name in ("flows", "tasks", "schemas")
        for path in files_under(clone / name)
    }
    names = zipfile.ZipFile(wheel).namelist()
    assert {
        name.removeprefix("gridtoll/") for name in names if name.startswith("gridtoll/")
    } == source
    assert files_under(install(f"git+file://{clone}", tmp_path / "venv") / "gridtoll") == source
    assert "backfill" in run(tmp_path / "venv/bin/gridtoll", "--help", cwd=tmp_path).stdout


@pytest.fixture(scope="module")
def demo(wheel, tmp_path_factory):
    folder = tmp_path_factory.mktemp("first-run")
    install(wheel, folder / "venv")
    sockets = Sockets(tmp_path_factory.mktemp("sockets"))
    environment = sockets.environment | {"PREFECT_HOME": str(folder / "home")}
    del environment["PREFECT_API_URL"]
    result = run(folder / "venv/bin/gridtoll", "demo", cwd=folder, env=environment)
    return Folder(folder / "gridtoll-demo"), result, sockets


def test_the_demo_runs_first_time_quietly_and_offline(demo, cli, monkeypatch):
    ws, result, sockets = demo
    assert "synthetic" in result.stdout
    assert "31 days settled" in result.stdout
    assert result.stdout.strip().endswith(str(ws / "reports/2025-03.html"))
    stages = ("Starting", "Building", "Reading", "Settling", "Loading", "Writing")
    assert [line for line in result.stderr.splitlines() if not line.startswith(stages)] == []
    assert sockets.hosts() == {"127.0.0.1"}
    # March has 743 hours in Berlin.
    cost = ws.value("SELECT sum(annual_cost) FROM assets") * 743 / 8760
    assert f"{cost.quantize(Decimal('0.01'))}" in result.stdout
    invoice = pdf_text(ws / "invoices/2025-03/drafts/DRAFT_supply_north.pdf")
    assert "The peak periods of transformers began at" in invoice
    assert 'id="table-peaks"' in ws.read("reports/2025-03.html")
    monkeypatch.chdir(ws.root.parent)
    suggested = [line for line in result.stdout.splitlines() if line.startswith("  gridtoll ")]
    in_readme = [
        line
        for line in "".join(examples("README.md", "sh")).splitlines()
        if "gridtoll-demo" in line
    ]
    assert suggested and in_readme
    for line in suggested + in_readme:
        assert cli(None, *shlex.split(line, comments=True)[1:]).code == 0, line


def test_the_manual_s_queries_run_on_the_demo(demo):
    ws, queries = demo[0], examples("docs/queries.md", "sql")
    answers = [ws.sql(query) for query in queries]
    assert len(queries) == 13
    assert [bool(rows) for rows in answers] == ["charge_changes" not in query for query in queries]
    total = ws.value("SELECT sum(amount) FROM billed_charges WHERE party_id = 'supply_north'")
    assert sum(amount for _, amount in answers[0]) == total
    assert {point for _, point, *_ in answers[5]} == {"load_2", "wind_north"}
    assert all(exact for _, exact in answers[-1])


def test_the_manual_s_study_and_usage_run_on_the_demo(demo, cli, monkeypatch, prefect_api):
    ws = demo[0]
    monkeypatch.chdir(ws.root)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    subprocess.run(["sh", "-ec", *examples("docs/studies.md", "sh")], check=True)
    ws.write("what_if.toml", examples("docs/studies.md", "toml")[0])
    for page in ("docs/studies.md", "docs/usage.md"):
        line, _, output = examples(page, "text")[0].partition("\n")
        assert cli(None, *shlex.split(line)[2:]).out.startswith(output)
    base = sum(
        Decimal(row["amount"])
        for row in read_csv(ws / "studies/what_if/charges.csv")
        if row["scenario"] == "base"
    )
    assert base == ws.value(
        "SELECT sum(amount) + (SELECT sum(amount) FROM pool_charges) FROM billed_charges"
    )
    monkeypatch.chdir(ws.root.parent)
    names = {}
    with pytest.warns(UserWarning):
        exec(examples("docs/python.md", "python")[1], names)
    assert names["study"].summary.paid_more.astype(bool).tolist() == [False, True, True, True]
    assert names["usage"].matrix.shape == (3, 3)
