"""Finds the column of tags in a long table that does not call it `tag`."""

from gridtoll.errors import FileError
from gridtoll.readings import units
from gridtoll.readings.ingest.tables import words
from gridtoll.readings.ingest.tables.profile import Profile

# Rows share their times if at most this many in a hundred have a time of their own. A column tells
# them apart if it leaves at least the second share distinct.
_SHARED, _TOLD_APART = 67, 90


def likely(
    name: str, profile: Profile, free: list[int], times: list[int], *, has_value: bool
) -> list[int]:
    """The one `free` column that tells apart the rows of one time, or else that is headed like
    names. Empty if the table is wide. Raises FileError if it looks long, and no single column will
    do."""
    candidates = [column for column in free if _could_be_tags(profile, column)]
    headed = [column for column in candidates if words.is_name(profile.header[column])]
    distinct = profile.distinct_rows(times)
    if 100 * distinct <= _SHARED * profile.rows:
        with_each = {column: profile.distinct_rows([*times, column]) for column in candidates}
        varied = [column for column in candidates if with_each[column] > distinct]
        telling = [
            column for column in varied if 100 * with_each[column] >= _TOLD_APART * profile.rows
        ]
        best = [column for column in telling if column in headed] or varied
        if len(best) == 1 and best[0] in telling:
            return best
        if varied:
            raise _no_tag_column(name, profile, best)
    numbers = [column for column in free if profile.has_numbers[column] and column not in headed]
    is_one_series = len(numbers) == 1 and all(profile.is_text[column] for column in headed)
    return headed[:1] if has_value or is_one_series else []


def require_none(name: str, profile: Profile, free: list[int]) -> None:
    """Raises FileError if a free column could hold tags. A table with one column of values is one
    series only if no other column could name several."""
    if candidates := [column for column in free if _could_be_tags(profile, column)]:
        raise _no_tag_column(name, profile, candidates)


def _could_be_tags(profile: Profile, column: int) -> bool:
    """Whether a column has names, or whole numbers under a header such as "Meter ID"."""
    title = profile.header[column]
    if not profile.is_text[column]:
        return words.is_name(title) and all(map(str.isdigit, profile.values(column) or [""]))
    if words.is_remark(title) or words.is_value(title) or not profile.has_words(column):
        return False
    if profile.has_numbers[column] and not words.is_name(title):
        return False
    return not any(
        units.named(text) in units.UNITS or words.is_forecast(text)
        for text in profile.values(column)
    )


def _no_tag_column(name: str, profile: Profile, candidates: list[int]) -> FileError:
    titles = " or ".join(f'"{profile.header[column]}"' for column in candidates[:6])
    return FileError(
        f"{name}, header: looks like a long table, but has no tag column. Set tag_column in its "
        f"[[sources]] entry to {titles}, or to a list of several; or set `tag` if it has one series."
    )
