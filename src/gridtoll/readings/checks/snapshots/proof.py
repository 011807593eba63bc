"""Words the buses at which a snapshot's proof fails."""

from gridtoll.errors import some
from gridtoll.network.formats.network import Mismatch
from gridtoll.network.snapshots.record import Snapshot
from gridtoll.schemas.findings import Finding, error, warning
from gridtoll.schemas.settings import Rules

_MOST_BUSES = 6


def mismatch_finding(name: str, snapshot: Snapshot, rules: Rules) -> Finding | None:
    """The finding on a snapshot that does not balance under its own voltages; None if it does. Mvar
    count only where the flows depend on them."""
    limit, with_mvar = rules.quality.snapshot_mismatch_mw, rules.power_flow.model == "ac"
    places = {
        (item.buses[0], item.is_island): words
        for item in snapshot.mismatches
        if (words := _in_words(item, limit, with_mvar=with_mvar))
    }
    if not places:
        return None
    shown = [words for (_, is_island), words in places.items() if not is_island][:_MOST_BUSES]
    if len(shown) == _MOST_BUSES:
        shown[-1] += ", among others"
    shown += [words for (_, is_island), words in places.items() if is_island][:1]
    cause = (
        "Equipment there may be missing from the export or misread, or it was changed after solving"
        if snapshot.is_solved
        else "The voltages are taken for no solution, so its set points count"
    )
    message = (
        f"{name} does not balance under its own voltages: {'; '.join(shown)}. {cause}. Solve "
        f"and export it again, or raise [quality] snapshot_mismatch_mw from {limit:g}."
    )
    make = error if rules.quality.snapshot_mismatch == "block" else warning
    first_bus, _ = next(iter(places))
    return make("snapshot_mismatch", message, first_bus)


def _in_words(item: Mismatch, limit: float, *, with_mvar: bool) -> str:
    """One mismatch in words; empty if it is within the limit and what the file's rounding
    explains."""
    amounts = []
    if abs(item.mw) > limit + item.mw_by_rounding:
        amounts.append(f"{item.mw:+,.2f} MW")
    if with_mvar and abs(item.mvar) > limit + item.mvar_by_rounding:
        amounts.append(f"{item.mvar:+,.2f} Mvar")
    place = "over the whole island of bus" if item.is_island else "at bus"
    return f"{' and '.join(amounts)} {place} {some(item.buses, 4, ' + ')}" if amounts else ""
