"""Completes what a reader found: the solved state wins over set points, and a slack gets its MW."""

from gridtoll.network.formats.network import End, Network
from gridtoll.network.formats.proof import Proof
from gridtoll.network.joined import joined_groups


def complete(network: Network) -> None:
    """Prove a network that claims a solution, and fill in the readings that its file leaves open.

    They come from the voltages if those are an AC solution. Otherwise only the slacks get their MW.
    """
    open_slacks = {point for point in network.slack if not network.readings.get((point, "p_mw"))}
    if network.claims_solution:
        proof = Proof(network, open_slacks)
        network.mismatches, network.losses_mw = proof.mismatches(), proof.losses_mw
        network.is_solved = proof.is_solved and not network.has_stale_voltages
        if network.is_solved:
            _take_solved_voltages(network, proof)
            _take_solved_powers(network, proof, open_slacks)
            _complete_flows(network, proof)
            return
    _balance_islands(network, open_slacks)


def _take_solved_voltages(network: Network, proof: Proof) -> None:
    """Replace each voltage set point that the solution does not meet by the solved voltage.

    A generator at its limit, or one that regulates another bus, is not at its set point.
    """
    for row in network.points:
        if set_point := network.readings.get((row["point_id"], "vm_pu")):
            solved, rounding = proof.voltage_at(row["point_id"])
            if solved and abs(solved - set_point) > rounding:
                network.read(row["point_id"], vm_pu=round(solved, 12))


def _take_solved_powers(network: Network, proof: Proof, open_slacks: set[str]) -> None:
    """Give the points whose Mvar or MW the file leaves open what balances their buses."""
    rows = {row["point_id"]: row for row in network.points}
    unstated = {
        name for name in network.holding_voltage() if (name, "q_mvar") not in network.readings
    }
    for point, missing in proof.shortfalls(network.open_mvar | unstated).items():
        injected = network.injection(rows[point], "q_mvar") + missing.imag
        network.read(point, q_mvar=-injected if rows[point]["kind"] == "load" else injected)
    for point, missing in proof.shortfalls(open_slacks).items():
        if missing.real:
            network.read(point, p_mw=round(missing.real, 9))
            network.balanced.append(point)


def _complete_flows(network: Network, proof: Proof) -> None:
    """Work out the MW at a branch's other end, where the file states them at only one.

    They are its losses less the stated flow. A file has no flows at a transformer's star, but its
    voltages tell what each winding loses.
    """
    one_ended: dict[str, tuple[End, End]] = {}
    for name in (row["branch_id"] for row in network.branches):
        has_from, has_to = ((name, f"p_{end}_mw") in network.readings for end in ("from", "to"))
        if has_from != has_to:
            one_ended[name] = ("from", "to") if has_from else ("to", "from")
    if not one_ended:
        return
    losses = proof.branch_losses_mw()
    for name, (stated, other) in one_ended.items():
        if name in losses:
            other_mw = losses[name] - network.readings[name, f"p_{stated}_mw"]
            network.read(name, **{f"p_{other}_mw": other_mw})


def _balance_islands(network: Network, open_slacks: set[str]) -> None:
    """Share each island's imbalance equally among its slacks, if the file states the MW of none of
    them.

    An unsolved file gives its slack no MW. By definition it takes what is left.
    """
    if not open_slacks:
        return
    lines = []
    surplus = {row["bus_id"]: -row["shunt_mw"] for row in network.buses}
    for row in network.branches:
        if row["in_service"] and row["kind"] != "hvdc":
            lines.append((row["from_bus"], row["to_bus"]))
        elif row["in_service"]:
            for end, quantity in (("from_bus", "p_from_mw"), ("to_bus", "p_to_mw")):
                surplus[row[end]] -= network.readings.get((row["branch_id"], quantity), 0)
    for row in network.points:
        surplus[row["bus_id"]] += network.injection(row, "p_mw")
    bus_of = {row["point_id"]: row["bus_id"] for row in network.points}
    for island in joined_groups(lines, (row["bus_id"] for row in network.buses)):
        slacks = [point for point in network.slack if bus_of[point] in island]
        if slacks and set(slacks) <= open_slacks:
            share = -sum(surplus[bus] for bus in sorted(island)) / len(slacks)
            for point in slacks:
                network.read(point, p_mw=round(share, 9))
            network.balanced += slacks if abs(share) > 1e-9 else []
