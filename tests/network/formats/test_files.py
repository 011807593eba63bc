"""Networks and snapshots of other tools, and state estimation."""

import json
import shutil
import zipfile
from datetime import date

import numpy as np
import pandapower as pp
import pandapower.networks
import pypowsybl
import pytest
import scipy.io
from pytest import approx

from gridtoll.errors import FileError
from gridtoll.network.formats import read_network
from gridtoll.workspace.new_workspace import start_workspace
from tests.network.samples import substation
from tests.network.support import flows
from tests.support import DAY, read_csv, steady

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
TRIANGLE = """function mpc = triangle
mpc.version = '2';  % it's [the] usual one
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 110; 2 1 60 0 0 0 1 1 0 110
           3, 1, 30, 0, 0, 0, 1, ...
           1, 0, 110];
mpc.gen = [1 90 0 0 0 1 100 1];
mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1; 1 3 0 0.1 0 0 0 0 0 0 1; 2 3 0 0.1 0 0 0 0 0 0 1];
mpc.bus_name = {'50% }'; 'b'; 'c'};
"""


def all_day(ws, source):
    """One snapshot that stands for the whole day."""
    ws.source('time_pattern = "%Y%m%d"', "interval_minutes = 1440")
    ws.deliver(source.read_bytes(), f"se_{DAY:%Y%m%d}{source.suffix}")
    return ws.settled()


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_rts_gives_matpower_s_own_flows(reference, start, model):
    source = reference / "formats/RTS_GMLC.m"
    ws = all_day(start(source, model), source)
    found, order = flows(ws), [row["branch_id"] for row in read_csv(ws / "assets.csv")]
    expected = [
        float(row[f"{model}_p_from_mw"])
        for row in read_csv(reference / "formats/RTS_GMLC_matpower_flows.csv")
    ]
    assert [found[name] for name in order[:120]] == approx(expected, abs=0.01)


@pytest.mark.parametrize(
    "name",
    [
        "rts_pandapower_net.json",
        "RTS-GMLC.RAW",
        "IEEE_14_bus_rev35.raw",
        "20170322_1844_SN3_FR2.uct",
    ],
)
def test_file_settles_as_a_day_of_snapshots(reference, start, name):
    source = reference / "formats" / name
    ws = start(source, "ac")
    step = 6 if "rts" in name.lower() else 1
    ws.source(f"interval_minutes = {60 * step}")
    for hour in range(0, 24, step):
        ws.deliver(source.read_bytes(), f"{DAY:%Y%m%d}_{hour:02}00_SN3_FR0{source.suffix.upper()}")
    ws.settled()
    assert ws.value("SELECT sum(amount) FROM billed_charges") == 24 * len(
        read_csv(ws / "assets.csv")
    )
    if "rts" in name.lower():
        # The same case as RTS_GMLC.m, whose losses MATPOWER prints.
        rows = read_csv(reference / "formats/RTS_GMLC_matpower_flows.csv")
        lost = sum(float(row["ac_p_from_mw"]) + float(row["ac_p_to_mw"]) for row in rows)
        assert ws.value("SELECT sum(loss_mwh) / 24 FROM losses") == approx(lost, abs=0.2)


def solved_by_powsybl(network):
    parameters = pypowsybl.loadflow.Parameters(distributed_slack=False, use_reactive_limits=False)
    parameters.provider_parameters = {"newtonRaphsonConvEpsPerEq": "1e-9"}
    result = pypowsybl.loadflow.run_ac(network, parameters)[0]
    assert result.status.name == "CONVERGED"
    # Hand what the slack bus took to a generator, until the generators alone balance.
    if abs(left := result.slack_bus_results[0].active_power_mismatch) > 1e-6:
        targets = network.get_generators().target_p
        network.update_generators(id=targets.idxmax(), target_p=targets.max() + left, max_p=9999)
        return solved_by_powsybl(network)
    return network


def boundary_set(path):
    """The micro grid's boundary voltages, which its export only refers to."""
    voltages = {
        "63893f24-5b4e-407c-9a1e-4ff71121f33c": 225,
        "35cf638d-9a9d-4ae5-ae90-2f01ef898cb6": 380,
    }
    body = "".join(
        f'<cim:BaseVoltage rdf:ID="_{name}"><cim:BaseVoltage.nominalVoltage>{kv}'
        "</cim:BaseVoltage.nominalVoltage></cim:BaseVoltage>"
        for name, kv in voltages.items()
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(
            "EQ_BD.xml",
            '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"'
            ' xmlns:cim="http://iec.ch/TC57/2013/CIM-schema-cim16#"'
            ' xmlns:md="http://iec.ch/TC57/61970-552/ModelDescription/1#">'
            '<md:FullModel rdf:about="urn:uuid:boundary"><md:Model.profile>'
            "http://entsoe.eu/CIM/EquipmentBoundary/3/1</md:Model.profile></md:FullModel>"
            f"{body}</rdf:RDF>",
        )
    return path


@pytest.mark.parametrize(
    "sample", ["ieee14", "micro_grid_be_network", "four_substations_node_breaker_network"]
)
def test_cgmes_export_gives_powsybl_s_own_flows(tmp_path, start, sample):
    network, source, boundary = (
        getattr(pypowsybl.network, f"create_{sample}")(),
        tmp_path / "case.zip",
        None,
    )
    network.save(source, "CGMES")
    if sample.startswith("micro"):
        with pytest.raises(FileError, match=r"\[network\] boundary"):
            read_network(source, source.name)
        boundary = boundary_set(tmp_path / "boundary.zip")
        assert read_network(source, source.name, boundary).time == network.case_date
        with zipfile.ZipFile(source, "a") as whole, zipfile.ZipFile(boundary) as packed:
            whole.writestr("case_EQ_BD.xml", packed.read("EQ_BD.xml"))
    if not sample.startswith("four"):
        # An export spreads these lines' shunts evenly, so it is what comes back that is solved.
        network = pypowsybl.network.load(source)
        source.unlink()
    solved_by_powsybl(network).save(source, "CGMES")
    ws = start(source, "ac", boundary)
    ws.set("quality", "max_imbalance_pct = 10")
    found = flows(all_day(ws, source))
    expected = {
        **network.get_lines().p1,
        **network.get_2_windings_transformers().p1,
        **network.get_boundary_lines().p,
    }
    expected |= {f"{name}_2": mw for name, mw in network.get_3_windings_transformers().p2.items()}
    assert {name: found[name] for name in expected} == approx(expected, abs=0.01)


def test_pandapower_snapshots_carry_switches_taps_and_solved_flows(tmp_path, start):
    net = substation()
    pp.to_json(net, tmp_path / "net.json")
    ws, expected = start(tmp_path / "net.json", "ac"), {}
    ws.source("interval_minutes = 720")
    for hour in (0, 12):
        pp.runpp(net, numba=False)
        ws.deliver(pp.to_json(net), f"{DAY}T{hour:02}00.json")
        expected[hour] = net.res_line.p_from_mw.fillna(0).tolist()
        net.switch.loc[0, "closed"], net.trafo3w["tap_pos"], net.load["p_mw"] = (
            False,
            -1,
            net.load.p_mw * 1.1,
        )
    for model in ("ac", "measured"):
        if model == "measured":
            ws.deliver(steady(**{f"{name}.p_from_mw": 0 for name in ("switch_0", "xward_0")}))
        ws.set("power_flow", f'model = "{model}"')
        ws.settled()
        for hour, lines in expected.items():
            assert [flows(ws, hour)[f"line_{i}"] for i in range(4)] == approx(lines, abs=1e-4)


@pytest.fixture
def matpower(tmp_path, start):
    (tmp_path / "triangle.m").write_text(TRIANGLE)
    return start(tmp_path / "triangle.m")


def test_matpower_text_and_binary(matpower, tmp_path):
    assert flows(all_day(matpower, tmp_path / "triangle.m")) == approx(
        {"1-2-1": 50, "1-3-1": 40, "2-3-1": -10}
    )
    bus = [
        [i, kind, mw, 0, 0, 0, 1, 1, 0, 110] for i, kind, mw in ((1, 3, 0), (2, 1, 0), (3, 1, 30))
    ]
    branch = [
        [a, b, 0, 0.1, 0, 0, 0, 0, 0, 0, on] for a, b, on in ((2, 3, 0), (1, 2, 1), (1, 3, 1))
    ]
    case = {"baseMVA": 100, "bus": bus, "gen": [[1, 30, 0, 0, 0, 1, 100, 1]], "branch": branch}
    scipy.io.savemat(matpower / f"inbox/z_{DAY:%Y%m%d}.mat", {"mpc": case})
    assert flows(matpower.settled()) == approx({"1-2-1": 0, "1-3-1": 30, "2-3-1": 0})
    assert matpower.sql("FROM findings") == []


def test_a_point_is_where_its_snapshot_has_it(matpower, tmp_path):
    matpower.edit("points.csv", "load_2,2,", "load_2,3,")
    assert flows(all_day(matpower, tmp_path / "triangle.m"))["1-2-1"] == approx(50)


def test_time_never_comes_from_the_clock(reference, start):
    source = reference / "formats/IEEE_14_bus_rev35.raw"
    ws = start(source)
    shutil.copyfile(source, ws / "inbox/latest.raw")
    outcome = ws.backfill(date.today())
    assert "time_pattern" in outcome.intake.set_aside[0]
    assert outcome.days[0].status == "missing"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        (
            "a.m",
            TRIANGLE + "mpc.branch(:, 4) = mpc.branch(:, 4) / 121;",
            "line 10: is a MATLAB statement",
        ),
        ("a.m", TRIANGLE.replace("= 100;", "= 100 * 2;"), "line 3: is a MATLAB statement"),
        ("a.m", TRIANGLE.replace("mpc.gen", "mpc.other"), "has no mpc.gen"),
        ("a.m", TRIANGLE.replace("[1 90", "[7 90"), "gen_7_1 is at an unknown bus"),
        ("a.m", TRIANGLE + "mpc.convdc = [1 2];", "mpc.convdc"),
        ("a.mat", "text", "no MAT file"),
        ("a.raw", "0, 100.0, 29, 0, 0, 60\n\n\n", "version 29"),
        ("a.raw", "0, 100.0, 33, 0, 0, 60\n\n\nQ\n", "holds no buses"),
        ("a.uct", "##C 2007.05.01\n", "cannot be read as UCTE"),
        ("a.json", "[1, 2]", "is no pandapower network"),
        ("a.xml", "<a/>", "no whole CGMES case"),
        ("a.p", "anything", "Pickles are never loaded"),
    ],
    ids=lambda value: value[:24],
)
def test_unreadable_network_is_explained(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(FileError, match=message):
        start_workspace(tmp_path / "started", tmp_path / name, None)


def test_objects_in_a_pandapower_file_are_not_made(tmp_path):
    content = json.loads(pp.to_json(pandapower.networks.case9()))
    opener = {"_module": "io", "_class": "FileIO", "_object": str(tmp_path / "made"), "mode": "w"}
    content["_object"]["name"] = content["_object"]["extra"] = opener
    (tmp_path / "net.json").write_text(json.dumps(content))
    assert len(read_network(tmp_path / "net.json", "net.json").branches) == 9
    assert not (tmp_path / "made").exists()


@pytest.fixture
def scada(tmp_path, start):
    """IEEE 14 with noisy meters on everything; and the true flows."""
    net, random = pandapower.networks.case14(), np.random.default_rng(14)
    pp.runpp(net, numba=False)
    pp.to_json(net, tmp_path / "net.json")
    ws = start(tmp_path / "net.json", "estimated")
    ws.source("interval_minutes = 1440")
    ws.set("estimation", "power_sigma_mw = 0.5", "voltage_sigma_pu = 0.002")
    true = {
        f"{table}_{i}.{column}": value
        for table, columns in (
            *((name, ("p_mw", "q_mvar")) for name in ("ext_grid", "gen", "load")),
            ("line", ("p_from_mw", "p_to_mw", "q_from_mvar")),
            ("gen", ("vm_pu",)),
        )
        for column in columns
        for i, value in net[f"res_{table}"][column].items()
    }
    read = {
        tag: value + random.normal(0, 0.002 if "vm" in tag else 0.5) for tag, value in true.items()
    }
    return ws, read, {f"line_{i}": mw for i, mw in net.res_line.p_from_mw.items()}


@pytest.mark.parametrize("tag", ["line_2.p_from_mw", "load_2.p_mw"])
def test_the_estimator_names_a_gross_error_and_finds_the_true_flows(scada, tag):
    ws, read, true = scada
    read[tag] += 40
    ws.deliver([["timestamp", *read], [DAY, *read.values()]])
    found = flows(ws.settled())
    assert {name: found[name] for name in true} == approx(true, abs=0.8)
    assert {message.split()[3] for message in ws.findings("rejected_measurement")} == {tag}
    assert ws.sql("SELECT DISTINCT point_id FROM charges WHERE quality = 'estimated'") == [
        ("load_2",)
    ] * ("load" in tag)


@pytest.mark.parametrize("absent", [("vm_pu",), ("q_from_mvar", "q_mvar")])
def test_an_unobservable_network_blocks_its_day(scada, absent):
    ws, read, _ = scada
    read = {tag: value for tag, value in read.items() if not tag.endswith(absent)}
    ws.deliver([["timestamp", *read], [DAY, *read.values()]])
    assert "unobservable at bus" in ws.backfill().problems()[0]
