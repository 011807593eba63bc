"""pypowsybl's tables as equipment records."""

from collections.abc import Iterator
from math import isfinite, nan

from gridtoll.network.formats.powsybl.equipment import (
    BoundaryLine,
    Branch,
    Converter,
    Equipment,
    Injection,
    Link,
    MvarLimits,
    Shunt,
    Terminal,
    first_known,
    plain_id,
)
from gridtoll.network.formats.powsybl.importer import Imported, TableRow
from gridtoll.network.formats.powsybl.terminals import Terminals

_READ_TYPES = {
    "LINE", "TWO_WINDINGS_TRANSFORMER", "THREE_WINDINGS_TRANSFORMER", "BOUNDARY_LINE", "TIE_LINE",
    "SWITCH", "HVDC_LINE", "HVDC_CONVERTER_STATION", "GENERATOR", "BATTERY", "LOAD",
    "STATIC_VAR_COMPENSATOR", "SHUNT_COMPENSATOR",
}  # fmt: skip
# No current flows to ground in a balanced power flow.
_POWERLESS_TYPES = {
    "NETWORK", "SUBSTATION", "VOLTAGE_LEVEL", "AREA", "BUS", "BUSBAR_SECTION", "GROUND",
    "OVERLOAD_MANAGEMENT_SYSTEM",
}  # fmt: skip
# pypowsybl writes the largest float for a limit that the file does not give.
_NO_LIMIT_MVAR = 1e30


def equipment_of(imported: Imported) -> Equipment:
    """The equipment of an imported case. Any of a type that is not read counts as unmodelled."""
    terminals = Terminals(imported)
    equipment = Equipment(base_kv=terminals.base_kv)
    equipment.branches += [_line(row, terminals) for row in imported.table("lines")]
    equipment.branches += _transformers(imported, terminals)
    _add_boundary_lines(equipment, imported, terminals)
    equipment.branches += [_switch(row, terminals) for row in imported.table("switches")]
    equipment.links += _links(imported, terminals)
    equipment.injections += _injections(imported, terminals)
    equipment.shunts += [_shunt(row, terminals) for row in imported.table("shunt_compensators")]
    equipment.unmodelled += sorted(
        f"{row['type'].lower().replace('_', ' ')} '{row['id']}'"
        for row in imported.table("identifiables")
        if row["type"] not in _READ_TYPES | _POWERLESS_TYPES
    )
    return equipment


def _line(row: TableRow, terminals: Terminals) -> Branch:
    return Branch(
        plain_id(row["id"]),
        "line",
        terminals.of(row, "1"),
        terminals.of(row, "2"),
        impedance=complex(row["r"], row["x"]),
        from_shunt=complex(row["g1"], row["b1"]),
        to_shunt=complex(row["g2"], row["b2"]),
    )


def _switch(row: TableRow, terminals: Terminals) -> Branch:
    ends = terminals.of(row, "1"), terminals.of(row, "2")
    return Branch(plain_id(row["id"]), "switch", *ends, in_service=not row["open"])


def _shunt(row: TableRow, terminals: Terminals) -> Shunt:
    admittance = complex(first_known(row["g"], 0.0), row["b"])
    return Shunt(plain_id(row["id"]), terminals.of(row), admittance)


def _transformers(imported: Imported, terminals: Terminals) -> Iterator[Branch]:
    """One branch for each two-winding transformer, and three to a star bus for each with three."""
    for row in imported.table("2_windings_transformers"):
        yield _winding(plain_id(row["id"]), row, "", terminals.of(row, "1"), terminals.of(row, "2"))
    for row in imported.table("3_windings_transformers"):
        name = plain_id(row["id"])
        for side in "123":
            star = terminals.at_own_bus(f"{name}_star", row["rated_u0"])
            leg = _winding(f"{name}_{side}", row, side, terminals.of(row, side), star)
            leg.winding_of = name
            yield leg


def _winding(name: str, row: TableRow, side: str, from_end: Terminal, to_end: Terminal) -> Branch:
    """A transformer's branch at its present tap.

    `side` is "1", "2" or "3" for a winding of three, and empty for a two-winding transformer.
    """
    r, x, g, b = (row[f"{part}{side}_at_current_tap"] for part in "rxgb")
    return Branch(
        name,
        "transformer",
        from_end,
        to_end,
        impedance=complex(r, x),
        from_shunt=complex(g, b),
        ratio=row[f"rho{side}"],
        advance_deg=row[f"alpha{side}"],
    )


def _add_boundary_lines(equipment: Equipment, imported: Imported, terminals: Terminals) -> None:
    """Add each boundary line with an outer bus, and the exchange that the importer has at its
    node."""
    generation = {row["id"]: row for row in imported.table("boundary_lines_generation")}
    for row in imported.table("boundary_lines"):
        outer_bus = plain_id(row["tie_line_id"] or row["id"]) + "_boundary"
        outer = terminals.at_own_bus(outer_bus, terminals.nominal_kv(row))
        outer.mrid = terminals.mrid(row, "Terminal_Boundary")
        branch = Branch(plain_id(row["id"]), "line", terminals.of(row), outer)
        branch.impedance = complex(row["r"], row["x"])
        branch.from_shunt = complex(row["g"], row["b"])
        node = row["pairing_key"] or outer_bus
        equipment.branches.append(branch)
        equipment.boundary_lines.append(BoundaryLine(branch, node, bool(row["paired"])))
        exchange = Injection(node, "interconnector", "", Terminal(outer_bus))
        exchange.planned_mva = -complex(row["p0"], row["q0"])
        if unit := generation.get(row["id"]):
            exchange.planned_mva += complex(
                first_known(unit["target_p"], 0.0), first_known(unit["target_q"], 0.0)
            )
            if unit["voltage_regulator_on"]:
                exchange.holds_voltage, exchange.target_kv = True, unit["target_v"]
        equipment.exchanges[node] = exchange


def _links(imported: Imported, terminals: Terminals) -> Iterator[Link]:
    """The HVDC links. The receiver's planned MW are the sender's, less the losses of both
    converters and the line's R · (P ÷ U)²."""
    tables = imported.table("vsc_converter_stations") + imported.table("lcc_converter_stations")
    stations = {row["id"]: row for row in tables}
    for row in imported.table("hvdc_lines"):
        first, second = (stations[row[f"converter_station{side}_id"]] for side in "12")
        is_forwards = row["converters_mode"].startswith("SIDE_1_RECTIFIER")
        sender, receiver = (first, second) if is_forwards else (second, first)
        carried = row["target_p"] * (1 - sender["loss_factor"] / 100)
        carried -= row["r"] * (carried / row["nominal_v"]) ** 2
        sent, received = row["target_p"], carried * (1 - receiver["loss_factor"] / 100)
        name = plain_id(row["id"])
        yield Link(
            name,
            _converter(f"{name}_from", first, sent if is_forwards else -received, terminals),
            _converter(f"{name}_to", second, -received if is_forwards else sent, terminals),
            in_service=bool(first["connected"] and second["connected"]),
        )


def _converter(point_id: str, row: TableRow, planned_mw: float, terminals: Terminals) -> Converter:
    """One end of a link, which is to take `planned_mw` from its bus unless it has solved MW.

    A line-commutated converter draws Mvar by its power factor, and a VSC has a set point for them.
    """
    drawn_mvar = abs(planned_mw) * (row.get("power_factor", 1.0) ** -2 - 1) ** 0.5
    point = Injection(point_id, "interconnector", "", terminals.of(row), is_mvar_estimated=True)
    point.planned_mva = complex(0.0, row.get("target_q", -drawn_mvar))
    point.terminal.solved_mva = complex(0.0, row["q"])
    if "voltage_regulator_on" in row:
        _add_voltage_control(point, row, row["voltage_regulator_on"], _mvar_limits(row))
    return Converter(plain_id(row["id"]), point, first_known(row["p"], planned_mw))


def _injections(imported: Imported, terminals: Terminals) -> Iterator[Injection]:
    """The generators, batteries, loads and static var compensators."""
    for row in imported.table("generators"):
        planned = complex(row["target_p"], row["target_q"])
        unit = Injection(plain_id(row["id"]), "generator", "generator", terminals.of(row), planned)
        _add_voltage_control(unit, row, row["voltage_regulator_on"], _mvar_limits(row))
        yield unit
    for row in imported.table("batteries"):
        planned = complex(row["target_p"], row["target_q"])
        yield Injection(plain_id(row["id"]), "storage", "storage unit", terminals.of(row), planned)
    for row in imported.table("loads"):
        planned = -complex(row["p0"], row["q0"])
        yield Injection(plain_id(row["id"]), "load", "load", terminals.of(row), planned)
    for row in imported.table("static_var_compensators"):
        unit = Injection(
            plain_id(row["id"]), "generator", "static var compensator", terminals.of(row)
        )
        unit.planned_mva = complex(0.0, -row["target_q"] * row["regulating"])
        limits = _stated_limits(
            *(row[b] * terminals.nominal_kv(row) ** 2 for b in ("b_min", "b_max"))
        )
        is_on = row["regulating"] and row["regulation_mode"] == "VOLTAGE"
        _add_voltage_control(unit, row, is_on, limits)
        yield unit


def _add_voltage_control(
    unit: Injection, row: TableRow, is_on: bool, limits: MvarLimits | None
) -> None:
    unit.holds_voltage, unit.mvar_limits = bool(is_on), limits
    unit.target_kv = row["target_v"] if row["regulated_bus_id"] == row["bus_id"] else nan


def _mvar_limits(row: TableRow) -> MvarLimits | None:
    """A unit's Mvar limits. On a capability curve, they are those at its present MW."""
    least, most = (
        first_known(row[f"{limit}_at_p"], row[f"{limit}_at_target_p"], row[limit])
        for limit in ("min_q", "max_q")
    )
    return _stated_limits(least, most)


def _stated_limits(least: float, most: float) -> MvarLimits | None:
    """The limits with NaN for one that the file does not give, or None if it gives neither."""
    limits = MvarLimits(*(mvar if abs(mvar) < _NO_LIMIT_MVAR else nan for mvar in (least, most)))
    return limits if any(map(isfinite, limits)) else None
