"""How Sphinx builds the manual as a website; `make site` runs it.

The pages are plain Markdown that reads well in a repository browser. What only the site needs is
added here as each page is read:

- The navigation follows the headings and links of index.md, so a new page is listed there.
- README.md and CONTRIBUTING.md lie outside this folder, and are shown in place of pages in site/.
- A link to a folder leads to a list of its files, on the page site/files.md.
"""

import logging
import os
import re
from importlib.metadata import version as installed_version
from pathlib import Path

from pygments.lexers.special import TextLexer

project = "gridtoll"
release = installed_version(project)
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 4
default_role = "code"

autodoc_default_options = {"members": True, "undoc-members": True, "member-order": "bysource"}
python_use_unqualified_type_names = True
python_maximum_signature_line_length = 90
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"gridtoll {release}"
html_static_path = ["site/site.css"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False
html_use_index = False

DOCS = Path(__file__).resolve().parent
REPOSITORY = DOCS.parent
STAND_INS = {
    REPOSITORY / "README.md": DOCS / "site/readme.md",
    REPOSITORY / "CONTRIBUTING.md": DOCS / "site/contributing.md",
}
FILE_LIST = DOCS / "site/files.md"
HIDDEN_COLON = "\N{RATIO}"
# The path in a Markdown link, unless it is a web address.
LINK = re.compile(r"(?<=\]\()[^)#:\s]+(?=[)#])")
# What running the code leaves in a folder, and hidden files, which may hold passwords.
NOT_LISTED = re.compile(r"(^|/)(\.|__pycache__/)|^data/\w+/(lake|invoices|reports)/|\.duckdb")


def link(target, page):
    return Path(os.path.relpath(target, page.parent)).as_posix()


def with_links_for_the_site(text, written_in, page):
    """The text, with its links leading from `page` to where the site has their targets."""

    def relink(found):
        target = (written_in.parent / found[0]).resolve()
        if target.is_dir():
            heading = target.relative_to(REPOSITORY).as_posix()
            anchor = re.sub(r"[^\w-]", "", heading.lower())
            return f"{link(FILE_LIST, page)}#{anchor}"
        return link(STAND_INS.get(target, target), page)

    return LINK.sub(relink, text)


def file_lists():
    """A section for each folder that a page links to, with a link to each of its files."""
    pages = [*DOCS.rglob("*.md"), *filter(Path.exists, STAND_INS)]
    targets = {
        (page.parent / path).resolve()
        for page in pages
        for path in LINK.findall(page.read_text("utf-8"))
    }
    lines = []
    for folder in sorted(filter(Path.is_dir, targets)):
        lines.append(f"\n## {folder.relative_to(REPOSITORY).as_posix()}\n")
        for path in sorted(folder.rglob("*")):
            if path.is_file() and not NOT_LISTED.search(path.relative_to(REPOSITORY).as_posix()):
                lines.append(f"- [`{path.relative_to(folder)}`]({link(path, FILE_LIST)})")
    return "\n".join(lines)


def navigation(index):
    """A hidden table of contents for each section of the index, with the pages that it links to."""
    trees = []
    for section in index.split("\n## ")[1:]:
        title, links = section.partition("\n")[0], re.findall(r"\[(.+?)\]\((.+?)\)", section)
        pages = "\n".join(f"{text} <{path}>" for text, path in links)
        trees.append(f"\n```{{toctree}}\n:hidden:\n:caption: {title}\n\n{pages}\n```\n")
    return "".join(trees)


def adapt_page(app, name, source):
    page = DOCS / f"{name}.md"
    original = next((path for path, stand_in in STAND_INS.items() if stand_in == page), page)
    text = with_links_for_the_site(original.read_text("utf-8"), original, page)
    if page == FILE_LIST:
        text = f"---\norphan: true\nnosearch: true\n---\n{text}{file_lists()}"
    source[0] = text + (navigation(text) if name == "index" else "")


def hide_colons(app, kind, name, member, options, lines):
    """Napoleon would take an attribute's words before a colon for its type."""
    if kind in ("attribute", "property"):
        lines[:] = [line.replace(":", HIDDEN_COLON) for line in lines]


def tidy_docstring(app, kind, name, member, options, lines):
    """Put the colons back, and drop the text that Python gives a named tuple's field."""
    lines[:] = [
        line.replace(HIDDEN_COLON, ":") for line in lines if not line.startswith("Alias for field")
    ]


def setup(app):
    # The theme's highlighter turns on the INFO messages of every library.
    logging.getLogger("pandapower").setLevel(logging.WARNING)
    for language in ("crontab", "csv"):
        app.add_lexer(language, TextLexer)
    app.connect("source-read", adapt_page)
    # Napoleon runs between these two.
    app.connect("autodoc-process-docstring", hide_colons, priority=400)
    app.connect("autodoc-process-docstring", tidy_docstring, priority=600)
