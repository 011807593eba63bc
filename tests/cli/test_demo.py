"""What `gridtoll demo` says while it works. `tests/test_packaging.py` runs the whole of it."""

import csv

import pytest

STEPS = ["[1/5] Starting", "[2/5] Building", "[3/5] Settling", "[4/5] Drafting", "[5/5] Writing"]


def steps_in(text):
    return [" ".join(line.split()[:2]) for line in text.splitlines() if line.startswith("[")]


@pytest.fixture
def told_before_settling(prefect_api, monkeypatch, capsys):
    """Has the demo settle only its first day, and gathers what it had printed by then."""
    from gridtoll import flows

    backfill, printed = flows.backfill, []

    def first_day_only(workspace, first, last):
        printed.append(capsys.readouterr())
        return backfill(workspace, first, first)

    monkeypatch.setattr(flows, "backfill", first_day_only)
    return printed


def test_each_step_is_told_before_it_runs_and_never_among_csv(cli, tmp_path, told_before_settling):
    result = cli(None, "demo", tmp_path / "sample")
    assert result.code == 0, result.text
    assert steps_in(told_before_settling[0].out) == STEPS[:3]
    assert steps_in(result.out) == STEPS[3:]
    assert "Who pays for 2025-03" in result.out

    result = cli(None, "demo", tmp_path / "sample", "--format", "csv")
    early = told_before_settling[1]
    assert (early.out, steps_in(early.err + result.err)) == ("", STEPS)
    header, *rows = csv.reader(result.out.splitlines())
    assert header == ["party_id", "net_amount", "share_pct"]
    assert sum(float(share) for _, _, share in rows) == pytest.approx(100, abs=0.5)
