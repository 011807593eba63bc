"""Which ingested files have readings for which day."""

from collections.abc import Iterable
from datetime import date

from gridtoll.readings.periods.day import days_needed
from gridtoll.readings.periods.gather import Piece
from gridtoll.schemas.findings import Finding
from gridtoll.schemas.settings import Rules, Settings
from gridtoll.storage.arrivals import Arrivals, FileReadings
from gridtoll.storage.lake import Lake


class Deliveries:
    def __init__(self, files: Iterable[tuple[int, str, FileReadings]]) -> None:
        """Each file is its place in the order of arrival, its key and its manifest."""
        self.pieces: dict[date, list[Piece]] = {}
        self.findings: dict[date, list[Finding]] = {}
        for sequence, key, readings in files:
            for day, groups in readings.days.items():
                piece = Piece(sequence, key, groups, readings.unit, readings.parts)
                self.pieces.setdefault(day, []).append(piece)
            for day, findings in readings.findings.items():
                self.findings.setdefault(day, []).extend(findings)

    @staticmethod
    def in_lake(lake: Lake, settings: Settings) -> "Deliveries":
        return Deliveries(
            (arrival.sequence, arrival.key, arrival.readings)
            for arrival in Arrivals(lake, settings).all()
            if arrival.status == "ingested" and arrival.readings
        )

    def around(self, day: date, rules: Rules) -> dict[date, list[Piece]]:
        """The pieces that can bear on a day."""
        return {near: self.pieces[near] for near in days_needed(day, rules) if near in self.pieces}
