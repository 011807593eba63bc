"""Takes a workspace's readings through the core's own steps, which is quicker than a flow run."""

from dataclasses import dataclass
from datetime import timedelta

from gridtoll.audit.check import check
from gridtoll.readings.ingest import ingest
from gridtoll.settlement.inputs import validate_day
from gridtoll.settlement.plan import Planner
from gridtoll.storage.lock import writing
from gridtoll.workspace.load import open_workspace
from tests.support import DAY, hours, stamp

QUALITIES = ("measured", "estimated", "substituted")


@dataclass
class Day:
    values: dict
    """By series, as in "A.p_mw"; a point's MW also by its id."""
    quality: dict
    findings: list

    def messages(self, rule, severity=None):
        return [
            f.message for f in self.findings if f.rule == rule and severity in (None, f.severity)
        ]

    @property
    def errors(self):
        return [f.message for f in self.findings if f.severity == "error"]

    @property
    def rules(self):
        return {f.rule for f in self.findings}

    def estimated(self, point):
        return [period for period, mark in enumerate(self.quality[point]) if mark == "estimated"]


def day_of(ws, day=DAY):
    workspace = open_workspace(ws.root)
    with writing(ws.root) as lake:
        intake, jobs = ingest(lake, workspace), Planner(lake, workspace).due([day])
        assert jobs and not intake.set_aside, intake
        found = validate_day(lake, *jobs)
    readings = found.inputs.readings
    names = [str(series).removesuffix(".p_mw") for series in readings.series]
    return Day(
        dict(zip(names, readings.values.tolist(), strict=True)),
        {
            name: [QUALITIES[mark] for mark in row]
            for name, row in zip(names, readings.quality, strict=True)
        },
        found.findings,
    )


def checked(ws, content, *settings, name="readings.csv"):
    """`gridtoll check` of one file, with these settings for it."""
    if settings:
        ws.write("gridtoll.toml", ws.read("gridtoll.toml").partition("[[sources]]")[0])
        ws.source(*settings)
    ws.deliver(content, name)
    return check(open_workspace(ws.root), [ws / f"inbox/{name}"])


def problems(ws, content, *settings, **options):
    return "\n".join(checked(ws, content, *settings, **options).problems)


def first_values(ws, content, *settings, tag="G", **options):
    """The tag's first three, as `check` shows them."""
    result = checked(ws, content, *settings, **options)
    assert result.problems == []
    (line,) = [
        line for line in result.understood if f"({tag}.p_mw): " in line or f"({tag}): " in line
    ]
    return line.rpartition("): ")[2].split(", ")


def every(minutes, day=DAY, days=1, later=0):
    return [stamp(time + timedelta(minutes=later)) for time in hours(day, days, minutes)]
