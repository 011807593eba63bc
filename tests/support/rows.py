"""Rows of readings, and CSV text."""

import csv
import io
from datetime import date, datetime, timedelta
from pathlib import Path

DAY = date(2025, 1, 15)


def table(rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return text.getvalue()


def read_csv(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def hours(day=DAY, days=1, minutes=60):
    start = datetime.combine(day, datetime.min.time())
    return [start + timedelta(minutes=minutes * i) for i in range(days * 1440 // minutes)]


def stamp(moment):
    return f"{moment:%Y-%m-%d %H:%M}"


def steady(day=DAY, days=1, **values):
    """Wide rows with the same values in every hour."""
    values = values or {"G": 90, "A": 60, "B": 30}
    return [["timestamp", *values], *([stamp(t), *values.values()] for t in hours(day, days))]


def varied(times):
    """Wide rows that differ in every period, so that a value at the wrong time shows."""
    rows = [["timestamp", "G", "A", "B"]]
    for i, moment in enumerate(times):
        a, b = 1000.5 + 10 * (i % 50), 300.25 + i % 7
        rows.append([stamp(moment), a + b, a, b])
    return rows
