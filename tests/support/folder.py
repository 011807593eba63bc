"""A workspace as the tests edit, run and query it."""

import hashlib
import os
import shutil
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import duckdb

from tests.support.rows import DAY, table


@cache
def _duckdb():
    """One for all queries, since starting DuckDB takes longer than most of them."""
    return duckdb.connect()


@contextmanager
def _reading(database):
    with _duckdb().cursor() as connection:
        path = str(database).replace("'", "''")
        connection.execute(f"ATTACH '{path}' AS settlement (READ_ONLY)")
        try:
            connection.execute("USE settlement; SET TimeZone = 'UTC'")
            yield connection
        finally:
            connection.execute("USE memory; DETACH settlement")


class Folder:
    def __init__(self, root):
        self.root = Path(root)

    @classmethod
    def copy(cls, source, target):
        shutil.copytree(source, target, copy_function=shutil.copyfile)
        for folder, _, _ in os.walk(target):
            Path(folder).chmod(0o755)
        folder = cls(target)
        if "[inbox]" not in folder.read("gridtoll.toml"):
            folder.set("inbox", "quiet_seconds = 0")
        return folder

    def __truediv__(self, name):
        return self.root / name

    def read(self, name):
        return (self / name).read_text("utf-8")

    def write(self, name, content):
        (self / name).parent.mkdir(parents=True, exist_ok=True)
        content = table(content) if isinstance(content, list) else content
        (self / name).write_bytes(content.encode() if isinstance(content, str) else content)

    def deliver(self, content, name="readings.csv"):
        self.write(f"inbox/{name}", content)

    def edit(self, name, old, new):
        assert old in self.read(name)
        self.write(name, self.read(name).replace(old, new))

    def set(self, section, *lines):
        """Add settings, in place of any with the same keys."""
        keys = tuple(line.partition("=")[0] + "=" for line in lines)
        text, heading = self.read("gridtoll.toml"), f"[{section}]\n"
        before, found, after = text.partition(heading)
        if not found or section == "[sources]":
            before, after = text + "\n", ""
        body, mark, rest = after.partition("\n[")
        kept = [line for line in body.splitlines() if not line.startswith(keys)]
        self.write("gridtoll.toml", before + heading + "\n".join([*lines, *kept, ""]) + mark + rest)

    def source(self, *lines, pattern="*"):
        self.set("[sources]", f'pattern = "{pattern}"', *lines)

    def backfill(self, first=DAY, last=None, **options):
        """The outcome of the real flow, whether or not every day was settled."""
        from gridtoll import flows
        from gridtoll.settlement.outcome import IncompleteError

        try:
            return flows.backfill(str(self.root), first, last or first, **options)
        except IncompleteError as incomplete:
            return incomplete.outcome

    def settled(self, first=DAY, last=None, **options):
        outcome = self.backfill(first, last, **options)
        assert not outcome.undone, (outcome.problems(), outcome.warnings())
        return self

    def invoice(self, month, issue=False, **options):
        from gridtoll import flows

        return flows.invoice(str(self.root), month, issue, **options)

    def change(self, day, *lines):
        """Add a [[changes]] entry."""
        entry = "\n".join(["\n[[changes]]", f"from = {day}", *lines, ""])
        self.write("gridtoll.toml", self.read("gridtoll.toml") + entry)

    def versions(self):
        return self.value("SELECT count(*) FROM runs")

    def billed(self, month):
        """What each party's documents add up to."""
        query = "SELECT party_id, sum(net_amount) FROM invoices WHERE month = ? GROUP BY ALL"
        return dict(self.sql(query, month))

    def sql(self, query, *parameters):
        with _reading(self / "settlement.duckdb") as connection:
            return connection.execute(query, parameters).fetchall()

    def value(self, query, *parameters):
        ((value,),) = self.sql(query, *parameters)
        return value

    def charges(self):
        return self.sql("SELECT * EXCLUDE (run_id) FROM charges ORDER BY ALL")

    def findings(self, rule):
        return [row[0] for row in self.sql("SELECT message FROM findings WHERE rule = ?", rule)]

    def dump(self):
        """Every row of every table, but for the times of creation and what is hashed from them."""
        chosen = "COLUMNS(lambda c: c NOT IN ('created_at', 'digest'))"
        with _reading(self / "settlement.duckdb") as connection:
            tables = connection.sql("SELECT table_name FROM duckdb_tables() ORDER BY 1").fetchall()
            return {
                name: connection.sql(f"SELECT {chosen} FROM {name} ORDER BY ALL").fetchall()
                for (name,) in tables
            }

    def hashes(self, folder="."):
        files = (path for path in (self / folder).rglob("*") if path.is_file())
        return {
            path.relative_to(self.root).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
            for path in files
        }
