"""Sample networks in other tools' formats."""

import pandapower as pp


def substation():
    """Three windings, a shunt, a shifter, taps on both sides, switches, a link and an outage."""
    net = pp.create_empty_network(sn_mva=50)
    hv, hv2, coupled, far = pp.create_buses(net, 4, 110)
    mv, mv2, lv = pp.create_bus(net, 20), pp.create_bus(net, 20), pp.create_bus(net, 10)
    pp.create_ext_grid(net, hv, 1.02)
    for a, b in ((hv, hv2), (hv, coupled), (coupled, far), (hv, far)):
        pp.create_line(net, a, b, 20, "149-AL1/24-ST1A 110.0")
    pp.create_switch(net, hv2, coupled, "b")
    pp.create_switch(net, hv, far, "b", closed=False)
    pp.create_switch(net, hv, 3, "l", closed=False)
    pp.create_switch(net, far, 3, "l", closed=False)
    pp.create_transformer3w(net, hv2, mv, lv, "63/25/38 MVA 110/20/10 kV", tap_pos=2)
    pp.create_transformer_from_parameters(
        net, far, mv2, 40, 110, 20, 0.3, 12, 20, 0.1, tap_side="lv", tap_neutral=0, tap_pos=-2,
        tap_step_percent=1.5, tap_changer_type="Ratio",
    )  # fmt: skip
    pp.create_transformer_from_parameters(
        net, hv, far, 100, 110, 110, 0.2, 10, 0, 0, shift_degree=4
    )
    pp.create_impedance(net, mv, mv2, 0.01, 0.08, 10)
    pp.create_shunt(net, far, q_mvar=-5, p_mw=0.2)
    pp.create_dcline(net, hv, mv, 5, 1.0, 0.1, 1.02, 1.0)
    pp.create_loads(net, [mv, mv2, lv, coupled], [12, 15, 9, 20], q_mvar=[3, 4, 2, 5])
    pp.create_gen(net, far, 18, 1.01)
    pp.create_sgen(net, lv, 8, 1, scaling=0.5)
    pp.create_storage(net, mv2, 2, 10)
    pp.create_ward(net, far, 1, 0.5, 0.3, 0.1)
    pp.create_xward(net, hv2, 1, 0.5, 0.3, 0.1, 2, 40, 1.01)
    return net
