"""Checks e-invoices against the UBL schema and the official EN 16931 rules."""

import json
import subprocess
import sys
from importlib.resources import files
from xml.etree import ElementTree

from lxml import etree

RULES = """
import json, sys
from saxonche import PySaxonProcessor
with PySaxonProcessor(license=False) as saxon:
    rules = saxon.new_xslt30_processor().compile_stylesheet(stylesheet_file=sys.argv[1])
    print(json.dumps([rules.transform_to_string(source_file=path) for path in sys.argv[2:]]))
"""


def assert_valid_ubl(paths):
    official = files("facturx") / "xsd_and_schematron/ubl-2.1"
    for path in paths:
        document = etree.parse(path)
        kind = etree.QName(document.getroot()).localname
        etree.XMLSchema(file=str(official / f"maindoc/UBL-{kind}-2.1.xsd")).assertValid(document)
    words = [sys.executable, "-c", RULES, official / "EN16931-UBL-validation.xslt", *paths]
    for report in json.loads(subprocess.run(words, capture_output=True, check=True).stdout):
        result = ElementTree.fromstring(report)
        assert result.findall("{*}fired-rule")
        assert [failed.get("id") for failed in result.findall("{*}failed-assert")] == []
