"""The formats in which market parties exchange readings: `iec62325`, `nem12` and `mscons`.

Each states its own times, units and quality, so a module only has to yield `Interval`s, and
`intervals` makes samples of them. These NEM12 records, for one,

    200,NMI001,E1,1,E1,N1,M1,kWh,30,
    300,20250115,1.5,1.7, ... ,A,,,,

give 48 intervals of the tag NMI001.E1. The first is 1.5 kWh, from 00:00 to 00:30, and good.

A new format is a module here, listed in `_EXCHANGE_FORMATS` of `ingest/formats.py`. It supplies:

FORM: str
    The format's name, as `gridtoll check` shows it.

recognises(head: str) -> bool
    Whether a file is of this format. `head` is its first 4,096 bytes as text, and may be empty. Every
    file but a snapshot is offered to the formats in the order of that list, and is read as a table
    only if none takes it. So it must be false for any ordinary CSV file, and must not raise. Files
    named .xml, and zips of those, are taken for CGMES first: an XML format must also be let through
    in `_is_snapshot` of `ingest/formats.py`, as `iec62325` is.

read(lines: Iterable[str], head: str, name: str, context: Context) -> Iterator[Interval]
    One `Interval` for each value, in any order. `lines` is the whole file, unpacked and decoded, with
    its line ends; a line of more than 2^20 characters comes in parts. `name` is for messages.

    tag           as the file has it. Join several names with `ALSO_NAMED`; tags.csv may use any.
    start, end    instants, at most a day apart; equal for a register's reading. A local time is in
                  `context.zone` if the file names no zone. For it, `candidates` in `times/clock.py`
                  gives the earliest and the latest instant. Refuse the file if those differ, or are
                  `NO_SUCH_TIME` or less, as `mscons` does: the clocks changed then.
    value         in the file's own unit and sign; NaN if there is none.
    status        `Status.GOOD`, `ESTIMATED` or `BAD`.
    unit          a key of `units.UNITS`, which `units.named` finds; "" leaves it to the settings.
    row           the line or segment, for messages; 0 if there is none.

    To refuse the file, raise `FileError` with the place, the fault and the remedy. Nearly any other
    exception is reported as a damaged file. To accept it with a remark, call `context.report.note`,
    or `context.report.add_finding` for a warning on one day. `context.source` has its settings.

Archives, encodings, storage, tags.csv and the conversion to MW need no code in the module. Import a
parsing library inside the function that uses it, since every ingest imports every format.
"""
