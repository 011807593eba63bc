"""Compares the currency, time zone and year start with those that months were issued with.

These settings cannot change by date, so an edit to one reaches into the past.
"""

from collections import defaultdict
from collections.abc import Iterator

from gridtoll.errors import InputError, some
from gridtoll.storage.batches import Batch, batches, batches_by_month
from gridtoll.storage.lake import Lake
from gridtoll.workspace.model import Workspace


def require_same_currency(lake: Lake, workspace: Workspace, of_month: list[Batch]) -> None:
    """Raise InputError unless the currency is that of the month's issues and of the last one.

    Amounts are never converted, so another currency would only relabel them.
    """
    currency = workspace.settings.settlement.currency
    for batch in (*of_month, *batches(lake)[-1:]):
        if batch.record.currency != currency:
            where = workspace.file.where(workspace.eras[0].written, "settlement", "currency")
            raise InputError(
                f"{where}: {batch.month} was issued in {batch.record.currency}, so nothing can be "
                f"invoiced in {currency}. Set [settlement] currency back, and start a new "
                "workspace, with another [invoice] series, for the other currency."
            )


def about_other_calendars(lake: Lake, workspace: Workspace, month: str) -> Iterator[str]:
    """Warnings that other months stand billed by another time zone or year start.

    This month would then not join up with them.
    """
    months: dict[str, list[str]] = defaultdict(list)
    for other, issued in batches_by_month(lake).items():
        for run in issued[-1].runs(lake)[-1:] if other != month else ():
            for key in ("timezone", "year_start"):
                was = getattr(run.rules.settlement, key)
                if was != getattr(workspace.settings.settlement, key):
                    months[f'{key} = "{was}"'].append(other)
    for setting, others in months.items():
        yield (
            f"Issued {some(others, 12)} with {setting}, which has changed since. Some hours or "
            "costs may so be billed twice, or never. Set it back, or if it was wrong, settle and "
            "invoice those months again."
        )
