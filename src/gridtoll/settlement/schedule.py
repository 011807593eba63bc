"""Reads `[schedule]` without Prefect: when the nightly run was last due."""

import re
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from croniter import CroniterError, croniter

from gridtoll.errors import InputError


def bad_cron_line(key: str, line: str) -> InputError:
    """The error for a key of `[schedule]` whose value is no cron line."""
    return InputError(
        f"gridtoll.toml: [schedule] {key}: {line!r} is no cron line. Write minute, hour, day, "
        "month and weekday, as in '0 3 * * *'."
    )


def require_plain_cron(key: str, line: str) -> None:
    """Refuses a line unless it has five fields, or is a name such as @daily. Tools disagree about a
    sixth field, and Prefect has neither random times nor the nearest weekday."""
    fields = line.split()
    is_plain = len(fields) == 5 or (len(fields) == 1 and line.strip().startswith("@"))
    if (
        not is_plain
        or re.search(r"(?i)\b(?:[RH]|\d*L?W\d*)\b", line)
        or not croniter.is_valid(line)
    ):
        raise bad_cron_line(key, line)


def last_nightly_run(line: str, zone: ZoneInfo, until: datetime) -> datetime:
    """The latest local time up to `until` that the cron line names.

    A time that a clock change skips or repeats is taken at the later of its two readings, so the
    result is never before the run that Prefect makes of it.
    """
    require_plain_cron("settle", line)
    wall_clock = until.astimezone(zone).replace(tzinfo=None)
    try:
        times = croniter(line, wall_clock)
        while True:
            named: datetime = times.get_prev(datetime)
            latest = max(named.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1))
            if latest <= until:
                return latest.astimezone(zone)
    except CroniterError:
        raise bad_cron_line("settle", line) from None
