"""The manual builds as a website that works offline, and a broken link fails the build."""

import re
import shutil
import subprocess
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

import gridtoll
from tests.manual.transcripts import DOCS
from tests.support import Folder, command, texts, wait_until

pytestmark = pytest.mark.slow


def build(source, target):
    """Run what `make site` runs."""
    words = command("sphinx", "--quiet", "--fail-on-warning", "--fresh-env", source, target)
    return subprocess.run(words, capture_output=True, text=True)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    result = build(DOCS, folder)
    assert (result.returncode, result.stderr) == (0, "")
    return Folder(folder)


@pytest.fixture(scope="module")
def address(site):
    handler = partial(SimpleHTTPRequestHandler, directory=site.root)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_the_reference_has_the_whole_public_api(site):
    from gridtoll import flows

    names = [*gridtoll.__all__, *(f"flows.{name}" for name in flows.__all__)]
    page = site.read("python-reference.html")
    assert [name for name in names if f'id="gridtoll.{name}"' not in page] == []


def test_pages_load_nothing_from_other_hosts_and_link_to_files_that_are_there(site):
    for page in site.root.rglob("*.html"):
        for tag, target in re.findall(r'<(\w+) [^>]*?(?:href|src)="([^"#?]+)', page.read_text()):
            if not (tag == "a" and target.startswith("https://")):
                assert (page.parent / target).is_file(), (page.name, target)


def test_files_outside_docs_are_part_of_the_site(site):
    assert 'href="../site/readme.html#install"' in site.read("guides/first-invoice.html")
    assert 'href="site/files.html#deploy"' in site.read("operations.html")
    assert "compose.yaml" in site.read("site/files.html")


def test_search_finds_a_guide(address, browser):
    browser.get(f"{address}/search.html?q=disputes")
    wait_until(lambda: "A customer disputes a bill" in texts(browser, ".search a"), "a result", 30)
    loaded = browser.execute_script(
        "return performance.getEntriesByType('resource').map(r => r.name)"
    )
    assert [url for url in loaded if not url.startswith(address)] == []


@pytest.mark.parametrize(
    ("links", "named"),
    [
        (["page.md#part", "../file.txt"], []),
        (["lost.md", "../lost.txt"], ["lost.md", "lost.txt"]),
        (["page.md#gone", "#absent"], ["gone", "absent"]),
    ],
    ids=["sound", "links", "anchors"],
)
def test_a_broken_link_or_anchor_fails_the_build(tmp_path, links, named):
    small = Folder(tmp_path)
    small.write("file.txt", "")
    small.write("docs/site/site.css", "")
    small.write("docs/index.md", "# Index\n\n## Pages\n\n[Page](page.md)\n")
    small.write("docs/page.md", "# Page\n\n## Part\n\n" + " ".join(f"[a]({to})" for to in links))
    shutil.copy(DOCS / "conf.py", small / "docs")
    result = build(small / "docs", small / "site")
    assert bool(result.returncode) == bool(named), result.stderr
    assert [word for word in named if word not in result.stderr] == []
