"""Prefect's private parts are used in one module only."""

import re

from tests.support import REPOSITORY

DOCUMENTED = {
    "prefect",
    "prefect.artifacts",
    "prefect.cache_policies",
    "prefect.client.orchestration",
    "prefect.client.schemas.filters",
    "prefect.client.schemas.objects",
    "prefect.client.schemas.sorting",
    "prefect.deployments.runner",
    "prefect.runner",
    "prefect.runtime",
    "prefect.schedules",
    "prefect.settings",
    "prefect.states",
    "prefect.types.entrypoint",
    "prefect.utilities.annotations",
}


def test_other_modules_keep_to_the_documented_ones():
    files = [
        path
        for folder in ("src", "flows", "tasks")
        for path in (REPOSITORY / folder).rglob("*.py")
        if path.name != "prefect_internals.py"
    ]
    source = "\n".join(path.read_text("utf-8") for path in files)
    assert set(re.findall(r"(?m)^ *(?:from|import) (prefect\b[\w.]*)", source)) == DOCUMENTED
    assert not re.findall(r"wrapped_future|PREFECT__\w+", source)
