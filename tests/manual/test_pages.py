"""The manual's examples run, its links lead somewhere, and its tables are current."""

import re
import tomllib
from datetime import date

import pytest

from gridtoll.schemas.settings import METHOD_NAMES, Settings
from tests.manual import tables as manual
from tests.support import REPOSITORY, examples


def test_generated_tables_are_current():
    assert manual.outdated(manual.schema_tables() | manual.command_help()) == {}, "run `make docs`"


def test_every_method_has_a_section():
    headings = "".join(
        re.findall(
            r"(?m)^## .*",
            "".join(p.read_text() for p in manual.PAGES if p.parent.name == "methods"),
        )
    )
    assert [name for name in METHOD_NAMES if f"`{name}`" not in headings] == []


def test_links_lead_somewhere():
    for page in manual.PAGES:
        for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", path.read_text())
                assert anchor in [
                    re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
                ], (page.name, anchor)


def test_the_readme_names_every_page_and_this_version_s_wheel():
    readme, docs = (REPOSITORY / "README.md").read_text(), REPOSITORY / "docs"
    pages = [*docs.glob("*.md"), *docs.glob("guides/*.md")]
    names = [page.relative_to(REPOSITORY).as_posix() for page in pages]
    assert [name for name in names if f"]({name})" not in readme] == ["docs/index.md"]
    version = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]["version"]
    assert f"gridtoll-{version}-py3-none-any.whl" in readme


def test_the_settings_examples_are_valid():
    settings = Settings(**tomllib.loads("\n".join(examples("docs/settings.md", "toml"))))
    assert settings.source_for("HISTORIAN_1.csv.gz").unit == "kWh"


def test_the_page_on_changes_shows_real_settings_and_output(issued_ring, cli):
    settings = Settings(**tomllib.loads(*examples("docs/changes.md", "toml")))
    assert settings.period_changes() == [(date(2025, 4, 1), 15)]
    issued_ring.set("allocation", "generator_share = 0.3")
    output, warning = examples("docs/changes.md", "text")
    result = cli(issued_ring, "plan")
    assert f"$ gridtoll plan\n{result.out}" == output
    assert warning in result.err


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_the_python_example_runs():
    names = {}
    exec(examples("docs/python.md", "python")[0], names)
    assert names["charges"].amount.sum() == pytest.approx(900)
