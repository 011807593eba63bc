"""Reading the manual, documents and HTML pages."""

import re
from pathlib import Path

from pypdf import PdfReader

REPOSITORY = Path(__file__).parents[2]
HOSTILE = "<img src=x onerror=document.title='hit'></script>"


def examples(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", (REPOSITORY / page).read_text("utf-8"))


def pdf_text(path):
    """On one line."""
    return " ".join(" ".join(page.extract_text() for page in PdfReader(path).pages).split())


def nets(result):
    """The net amount of each document that one invoicing made, by party."""
    return {row["party_id"]: row["net_amount"] for row in result.documents}


def texts(browser, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent.trim())"
    return browser.execute_script(script, selector)
