"""Backfills from snapshots of case1354pegase, against the libraries' own loops over the same files."""

import io
import logging
import re
import shutil
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandapower.networks
import pypowsybl
from distributed import LocalCluster
from pandapower.converter.matpower import to_mpc

from benchmarks.measure import Row, Usage, command, size_of, verdict
from benchmarks.systems import SETTINGS
from gridtoll import startup
from gridtoll.network.formats import read_as_stated
from gridtoll.schemas import master
from gridtoll.workspace.new_workspace import write_table

NAME = "case1354pegase"
FIRST = datetime(2025, 1, 1)
_TAPS = 20


def _times(days: int, minutes: int) -> list[datetime]:
    return [FIRST + timedelta(minutes=minutes * i) for i in range(days * 24 * 60 // minutes)]


def _scale(moment: datetime, count: int, random: np.random.Generator) -> np.ndarray:
    """A daily shape from 70% to 100%, and 3% of noise on each point."""
    hours = moment.hour + moment.minute / 60
    return (0.85 - 0.15 * np.cos(2 * np.pi * hours / 24)) * random.normal(1, 0.03, count)


def _parallel(ends: list[tuple[Any, Any]]) -> list[int]:
    """The lines that have a twin, so that any one of them may be out."""
    return [i for i, pair in enumerate(ends) if ends.count(pair) > 1]


def write_json(inbox: Path, times: list[datetime]) -> None:
    """Each is solved, and has another line out and other taps."""
    usual, random = getattr(pandapower.networks, NAME)(), np.random.default_rng(0)
    net = getattr(pandapower.networks, NAME)()
    spare = _parallel(list(zip(net.line.from_bus, net.line.to_bus, strict=True)))
    tapped = net.trafo.index[net.trafo.tap_pos.notna()]
    for moment in times:
        for table, columns in (("load", ["p_mw", "q_mvar"]), ("gen", ["p_mw"]), ("sgen", ["p_mw"])):
            scale = _scale(moment, len(net[table]), random)[:, None]
            net[table][columns] = (usual[table][columns] * scale).round(3)
        net.line["in_service"] = net.line.index != random.choice(spare)
        net.trafo["tap_pos"] = usual.trafo.tap_pos
        net.trafo.loc[random.choice(tapped, _TAPS, replace=False), "tap_pos"] *= 0.9
        pp.runpp(net, init="dc")
        pp.to_json(net, inbox / f"{moment:%Y%m%d_%H%M}.json")


def _pypowsybl_network(scratch: Path) -> Any:
    to_mpc(getattr(pandapower.networks, NAME)(), str(scratch / "case.mat"), init="flat")
    return pypowsybl.network.load(scratch / "case.mat")


def _solved_at(network: Any, times: list[datetime]) -> Iterator[datetime]:
    """Brings the network to each time in turn, with another line out."""
    random = np.random.default_rng(0)
    loads, units, lines = network.get_loads(), network.get_generators(), network.get_lines()
    spare = lines.index[_parallel(list(zip(lines.bus1_id, lines.bus2_id, strict=True)))]
    exact = {"newtonRaphsonConvEpsPerEq": "1e-8", "slackBusPMaxMismatch": "0.001"}
    rules = pypowsybl.loadflow.Parameters(use_reactive_limits=False, provider_parameters=exact)
    for moment in times:
        network.update_loads(loads[["p0", "q0"]].mul(_scale(moment, len(loads), random), axis=0))
        network.update_generators(
            units[["target_p"]].mul(_scale(moment, len(units), random), axis=0)
        )
        out = random.choice(spare)
        network.update_lines(id=out, connected1=False, connected2=False)
        pypowsybl.loadflow.run_ac(network, rules)
        yield moment
        network.update_lines(id=out, connected1=True, connected2=True)


def write_raw(inbox: Path, times: list[datetime]) -> None:
    network = _pypowsybl_network(inbox.parent)
    for moment in _solved_at(network, times):
        network.save(inbox / f"{moment:%Y%m%d_%H%M}.raw", "PSS/E")


def write_cgmes(inbox: Path, times: list[datetime]) -> None:
    """Each zip has its own set points and solved state, and the same equipment and topology."""
    whole, own = inbox.parent / "whole.zip", inbox.parent / "own.zip"
    _pypowsybl_network(inbox.parent).save(whole, "CGMES")
    network, fixed = pypowsybl.network.load(whole), zipfile.ZipFile(whole)
    for moment in _solved_at(network, times):
        network.save(own, "CGMES", {"iidm.export.cgmes.profiles": "SSH,SV"})
        changing = zipfile.ZipFile(io.BytesIO(own.read_bytes()))
        own.unlink()
        stamp = f"scenarioTime>{moment:%Y-%m-%dT%H:%M:%SZ}".encode()
        with zipfile.ZipFile(
            inbox / f"{moment:%Y%m%d_%H%M}.zip", "w", zipfile.ZIP_DEFLATED
        ) as case:
            for profile in ("EQ", "TP"):
                case.writestr(f"grid_{profile}.xml", fixed.read(f"whole_{profile}.xml"))
            for profile in ("SSH", "SV"):
                xml = re.sub(rb"scenarioTime>\d[^<]+", stamp, changing.read(f"own_{profile}.xml"))
                case.writestr(f"grid_{profile}.xml", xml)


def workspace(
    root: Path, write: Callable[[Path, list[datetime]], None], days: int, minutes: int
) -> Path:
    """The first snapshot is also its network file."""
    (root / "inbox").mkdir(parents=True)
    write(root / "inbox", _times(days, minutes))
    first = min((root / "inbox").iterdir())
    network = read_as_stated(shutil.copy(first, root / f"grid{first.suffix}"), first.name)
    text = SETTINGS.format(
        network=f'file = "grid{first.suffix}"', methods=["tracing", "postage_stamp"]
    )
    (root / "gridtoll.toml").write_text(
        text.replace("period_minutes = 15", f"period_minutes = {minutes}")
    )
    assets = [
        {"branch_id": row["branch_id"], "owner_id": "grid", "annual_cost": 10**6}
        for row in network.branches
    ]
    points = [row | {"party_id": f"party_{i % 20}"} for i, row in enumerate(network.points)]
    parties = [
        {"party_id": name, "name": name} for name in ("grid", *(f"party_{i}" for i in range(20)))
    ]
    write_table(root, master.ASSETS, "branch_id owner_id annual_cost", assets)
    write_table(root, master.POINTS, "point_id bus_id kind party_id", points)
    write_table(root, master.PARTIES, "party_id name", parties)
    return root


def _backfill(root: Path, days: int, *options: object) -> Usage:
    last = FIRST.date() + timedelta(days - 1)
    return command(root, "backfill", "--from", FIRST.date(), "--to", last, *options)


def _loop_seconds(root: Path, load: Callable[[str], object]) -> float:
    """For all files, from every fourth."""
    files = sorted(map(str, (root / "inbox").iterdir()))
    load(files[0])
    start = time.perf_counter()
    for file in files[::4]:
        load(file)
    return (time.perf_counter() - start) * len(files) / len(files[::4])


def _against_loop(
    what: str, root: Path, days: int, load: Callable[[str], object], most: float
) -> Row:
    usage, loop = _backfill(root, days), _loop_seconds(root, load)
    measured = f"{usage.seconds:.1f} s, {usage.largest_gb:.2f} GB; the loop {loop:.0f} s"
    share = usage.seconds / loop
    met = share <= most and usage.largest_gb <= 2
    return what, NAME, measured, f"{share:.2f}", verdict(f"≤ {most}, and 2 GB", met)


def _further_days(settled: Path, days: int, more: int) -> Row:
    """What a longer backfill adds, which leaves out the start. Its further days have the same
    snapshots again, each with other bytes so that it is read."""
    short, long = (_unsettled_copy(settled, name) for name in ("short", "long"))
    files = sorted((long / "inbox").iterdir())
    for number, moment in enumerate(_times(days + more, 15)[len(files) :]):
        content = files[number % len(files)].read_bytes() + b" " * (number + 1)
        (long / "inbox" / f"{moment:%Y%m%d_%H%M}.json").write_bytes(content)
    added = _backfill(long, days + more).seconds - _backfill(short, days).seconds
    loop = _loop_seconds(short, pp.from_json) * more / days
    measured = f"{added:.1f} s; the loop {loop:.0f} s"
    return f"What {more} more days of them add", NAME, measured, f"{added / loop:.2f}", ""


def _unsettled_copy(settled: Path, name: str) -> Path:
    results = shutil.ignore_patterns("lake", "*.duckdb", ".gridtoll")
    return shutil.copytree(settled, settled.with_name(name), ignore=results)


def _against_inbox(what: str, root: Path, most: float | None = None) -> Row:
    lake, inbox = size_of(root / "lake"), size_of(root / "inbox")
    target = verdict(f"≤ {most}", lake <= most * inbox) if most else ""
    return (
        what,
        NAME,
        f"{lake / 1e6:.0f} MB; inbox {inbox / 1e6:.0f} MB",
        f"{lake / inbox:.2f}",
        target,
    )


def _on_dask(settled: Path, days: int) -> Row:
    """The same backfill on one worker and on two, on loopback. They have done their imports."""
    taken = []
    quiet = {"GRIDTOLL_THREADS": "1", "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL"}
    for workers in (1, 2):
        root = _unsettled_copy(settled, f"dask_{workers}")
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            local_directory=str(settled.parent),
            env=quiet,
            silence_logs=logging.CRITICAL,
        )
        with cluster, cluster.get_client() as client:
            client.run(startup.preload, "gridtoll.flows", *startup.SETTLING)
            taken.append(_backfill(root, days, "--dask", cluster.scheduler_address).seconds)
    measured = f"{taken[1]:.1f} s; on one {taken[0]:.1f} s"
    return "The same on two Dask workers", NAME, measured, f"{taken[0] / taken[1]:.2f}× faster", ""


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        # Compiles the kernels and sets up Prefect's database, as any first run does.
        _backfill(workspace(folder / "first", write_json, 1, 60), 1)
        root = workspace(folder / "json", write_json, 2, 15)
        yield _against_loop("Two days of pandapower snapshots", root, 2, pp.from_json, 0.2)
        yield _against_inbox("Their lake", root, 0.4)
        yield _on_dask(root, 2)
        yield _further_days(root, 2, 6)
        for form, write in (("RAW", write_raw), ("CGMES", write_cgmes)):
            root = workspace(folder / form, write, 7, 60)
            yield _against_loop(
                f"A week of hourly {form} snapshots", root, 7, pypowsybl.network.load, 0.75
            )
            yield _against_inbox("Their lake", root)
