"""CGMES tap changers, against hand calculations."""

from pytest import approx

from tests.network.as_read import ac_flows, misfits, read, row_of
from tests.network.formats.cgmes.support import SHIFTER


def test_the_solved_tap_wins():
    network = read(SHIFTER)
    assert ac_flows(network)["PST"] == approx(78.98, abs=0.005)
    assert network.corrected == {"PST"} and not misfits(network, 0.01)


def test_a_tap_between_two_steps(shifter):
    network = shifter.replace("SV", "position>2", "position>1.4").read()
    assert row_of(network.branches, "PST")["shift_deg"] == approx(-2)


def test_a_tap_out_of_range_is_noted(shifter):
    network = shifter.replace("SV", "position>2", "position>7").read()
    assert row_of(network.branches, "PST")["shift_deg"] == 0
    assert "PST_PTC" in network.notes[0] and "out of range" in network.notes[0]


def test_a_ratio_changer_on_each_winding(shifter):
    for end, position in ((1, 4), (2, -2)):
        steps = {"lowStep": -5, "highStep": 5, "neutralStep": 0, "normalStep": 0, "ltcFlag": "true"}
        values = {f"TapChanger.{key}": value for key, value in steps.items()}
        values["RatioTapChanger.stepVoltageIncrement"] = 1
        values |= {"IdentifiedObject.name": f"R{end}", "TapChanger.neutralU": 220}
        values["RatioTapChanger.TransformerEnd"] = f"#PST_TW{end}"
        shifter.add("EQ", "RatioTapChanger", f"R{end}", values)
        set_point = {"TapChanger.step": 1, "TapChanger.controlEnabled": "false"}
        shifter.add("SSH", "RatioTapChanger", f"#R{end}", set_point)
        solved = {"SvTapStep.position": position, "SvTapStep.TapChanger": f"#R{end}"}
        shifter.add("SV", "SvTapStep", f"S{end}", solved)
    assert row_of(shifter.read().branches, "PST")["tap"] == approx(1.04 / 0.98)


def test_a_tap_changer_that_the_importer_skips_is_named(shifter):
    network = shifter.replace("EQ", "<cim:TapChanger.lowStep>.*?lowStep>", "").read()
    assert network.unmodelled == ["PhaseTapChangerTabular 'PST_PTC' (PST_PT_PTC_1)"]


def test_the_phase_angle_clock_counts_only_if_the_voltages_show_it(shifter):
    clock = "<cim:PowerTransformerEnd.phaseAngleClock>1</cim:PowerTransformerEnd.phaseAngleClock>"
    shifter.replace("EQ", '(ID="_PST_TW2">)', rf"\1{clock}")
    assert row_of(shifter.read().branches, "PST")["shift_deg"] == approx(-5)
    # One hour lags by 30°, which a tap of 35° the other way brings back to the solved 5°.
    shifter.replace("EQ", r"angle>-5<", "angle>-35<")
    assert row_of(shifter.read().branches, "PST")["shift_deg"] == approx(-5)
