"""The names on the charts' axes, and the bands in the map's legend."""

import pytest

from gridtoll.reports.month_data import BranchUsage
from gridtoll.reports.month_map import peak_bands
from gridtoll.reports.names import Names

LONG = "Sample Regional Supply Company"


def test_an_id_without_a_name_stands_for_itself():
    names = Names({"town": "Sample Town", "blank": ""})
    assert names.short(["town", "blank", "gone"]) == ["Sample Town", "blank", "gone"]
    assert [names.with_id(one) for one in ("town", "gone")] == ["Sample Town (town)", "gone"]


@pytest.mark.parametrize(
    ("by_id", "labels"),
    [
        ({"a": "Town", "b": "Town"}, ["Town (a)", "Town (b)"]),
        ({"a": "Old Town", "b": "old  town"}, ["Old Town (a)", "old  town (b)"]),
        ({"a": "b"}, ["b (a)", "b"]),
        ({"a": "Town", "b": "Works", "not_shown": "Town"}, ["Town (a)", "Works"]),
        ({"a": f"{LONG} East", "b": f"{LONG} West"}, [f"{LONG[:27]}… (a)", f"{LONG[:27]}… (b)"]),
    ],
)
def test_names_that_look_alike_get_their_ids(by_id, labels):
    assert Names(by_id).short(["a", "b"]) == labels


def test_long_ids_are_cut_only_if_they_stay_apart():
    ids = [f"{LONG} East", f"{LONG} West"]
    assert (Names().short(ids), Names().short(ids[:1])) == (ids, [f"{LONG[:27]}…"])


@pytest.mark.parametrize(
    ("peaks_mw", "labels"),
    [
        ([0, 0, 0], ["up to 0 MW"]),
        ([45, 45 + 1e-12, 45], ["up to 45 MW"]),
        ([0.1, 0.2, 0.3], ["up to 0.16 MW", "up to 0.22 MW", "over 0.294 MW"]),
        ([1000, 1000.1, 1000.2, 1000.3], ["up to 1,000 MW", "over 1,000 MW"]),
    ],
)
def test_flows_that_are_alike_share_one_entry(peaks_mw, labels):
    bands = peak_bands([BranchUsage("grid", None, peak_mw=peak) for peak in peaks_mw])
    assert (bands.title, list(bands.labels.values())) == ("Peak flow", labels)


def test_branches_with_capacities_are_banded_by_loading():
    bands = peak_bands([BranchUsage("grid", 200, peak_mw=peak) for peak in (40, 41, 200, 201)])
    labels = [bands.labels[band] for band in bands.of_branch]
    assert labels == ["up to 20%", "up to 40%", "up to 100%", "over 100%"]
