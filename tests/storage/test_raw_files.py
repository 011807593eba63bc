"""The lake's copies of inbox files: smaller, and yet the same to the byte."""

import hashlib
import io
import random
import zipfile

import pyarrow as pa
import pytest

from gridtoll.errors import GridtollError
from gridtoll.storage import raw
from gridtoll.storage.lake import Lake
from gridtoll.storage.raw import RawFiles
from tests.support import DAY, hours, table, varied

NOISE = random.Random(0).randbytes(60_000)
TEXT = b"".join(b"2025-01-15 00:00,G,%d\n" % i for i in range(9000))


def kept(lake, content):
    with lake.stage() as folder:
        staged = RawFiles.staged(io.BytesIO(content), folder)
        RawFiles(lake).publish(staged)
    assert staged.sha256 == hashlib.sha256(content).hexdigest()
    return staged.sha256


def content_of(lake, sha256):
    with RawFiles(lake).unpacked(sha256) as path:
        return path.read_bytes()


def cgmes(state, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(content := io.BytesIO(), "w", method) as archive:
        archive.writestr("grid_EQ_1.xml", TEXT + NOISE)
        archive.writestr("grid_SV_1.xml", state)
        archive.writestr("boundary/ENTSOE_EQBD.zip", NOISE[::-1])
    return content.getvalue()


def stored_bytes(lake):
    return sum(path.stat().st_size for path in (lake.folder / "raw").iterdir())


@pytest.mark.parametrize(
    ("content", "ending"),
    [
        (b"", ""),
        (TEXT[:900], ""),
        (NOISE, ""),
        (b"PK" + NOISE, ""),
        (TEXT, ".zst"),
        (cgmes("1"), ".cut"),
    ],
    ids=["empty", "small", "noise", "no zip", "text", "cgmes"],
)
def test_a_file_comes_back_as_it_came(tmp_path, monkeypatch, content, ending):
    monkeypatch.setattr(raw, "_CHUNK_BYTES", 50_000)
    lake = Lake(tmp_path)
    sha256 = kept(lake, content)
    assert RawFiles(lake).path(sha256).name == sha256 + ending
    assert content_of(lake, sha256) == content


def test_a_packed_file_is_plain_zstandard(tmp_path):
    lake = Lake(tmp_path)
    path = RawFiles(lake).path(kept(lake, TEXT))
    assert path.stat().st_size < len(TEXT) / 5
    assert pa.input_stream(path, "zstd").read() == TEXT


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_STORED])
def test_equipment_that_comes_with_each_snapshot_is_stored_once(tmp_path, method):
    lake, cases = Lake(tmp_path), [cgmes(f"state {i}", method) for i in range(5)]
    hashes = [kept(lake, case) for case in cases]
    assert stored_bytes(lake) < 1.1 * len(cases[0])
    assert [content_of(lake, sha256) for sha256 in hashes] == cases


@pytest.mark.parametrize("content", [TEXT, cgmes("1")], ids=["text", "cgmes"])
@pytest.mark.parametrize("harm", ["cut off", "changed", "emptied", "removed"])
def test_damage_to_any_part_is_found(tmp_path, content, harm):
    lake = Lake(tmp_path)
    sha256 = kept(lake, content)
    for path in sorted((lake.folder / "raw").iterdir()):
        whole = path.read_bytes()
        if harm == "removed":
            path.unlink()
        else:
            changed = whole[:200] + bytes([whole[200] ^ 1]) + whole[201:]
            path.write_bytes({"cut off": whole[:-9], "changed": changed, "emptied": b""}[harm])
        assert RawFiles(lake).digest(sha256) != sha256
        with pytest.raises(GridtollError, match="Restore it from a backup"):
            content_of(lake, sha256)
        path.write_bytes(whole)


def test_packed_and_earlier_plain_copies_are_verified_and_read_again(ws, cli):
    content = table(varied(hours(days=30))).encode()
    ws.deliver(content)
    charges = ws.settled().charges()
    (ws / "inbox/readings.csv").unlink()
    (packed,) = (ws / "lake/raw").iterdir()
    assert packed.suffix == ".zst" and cli(ws, "verify").code == 0
    assert ws.settled(recompute=True).versions() == 1

    packed.write_bytes(packed.read_bytes()[:-20])
    assert f"lake/raw/{packed.name}: has been altered" in cli(ws, "verify").text
    packed.unlink()
    packed.with_suffix("").write_bytes(content)
    ws.source('timezone = "UTC"', "interval_minutes = 60")
    assert ws.settled(DAY).charges() == charges and cli(ws, "verify").code == 0


def test_a_zip_that_lacks_any_part_is_kept_whole(tmp_path):
    lake, whole = Lake(tmp_path), cgmes("1")
    for start in (10, 5_000, 100_000, len(whole) - 4_100, len(whole) - 30):
        damaged = whole[:start] + whole[start + 4_000 :]
        assert content_of(lake, kept(lake, damaged)) == damaged
