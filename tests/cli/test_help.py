"""What `--help` shows, at the top and for each command."""

import os
import re
import shlex
import subprocess
import sys
from itertools import takewhile

import pytest
from typer.main import get_command

from gridtoll.cli import GROUPS, app

PARSER = get_command(app)
COMMANDS = {command.name: command for group in GROUPS for command in group.commands}
PAGES = [[], *([name] for name in COMMANDS)]


@pytest.fixture
def help_of(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")

    def read(*words):
        result = cli(None, *words, "--help")
        assert (result.code, result.err) == (0, "")
        return result.out

    return read


def test_every_command_is_listed_once_under_its_group_with_its_whole_summary(help_of):
    assert [command.name for group in GROUPS for command in group.commands] == list(PARSER.commands)
    sections = [section.splitlines() for section in help_of().split("\n\n")]
    listed = {title: [row.split(maxsplit=1) for row in rows] for title, *rows in sections}
    for group in GROUPS:
        assert listed[f"{group.title}:"] == [[one.name, one.summary] for one in group.commands]


def test_the_help_says_where_to_start_and_what_a_workspace_is(help_of):
    text = " ".join(help_of().split())
    assert "Run `gridtoll demo`" in text
    assert "a workspace: a folder" in text


@pytest.mark.parametrize("words", PAGES, ids=" ".join)
def test_a_help_is_plain_ascii_in_80_columns_without_python_types(help_of, words):
    text = help_of(*words)
    assert text.isascii() and "\x1b" not in text
    assert max(map(len, text.splitlines())) <= 80
    assert re.findall(r"<\S.*?>|\b(?:str|int|float|Path|None|False)\b|\[\[|[{}]|x[<>]=", text) == []
    assert "Default: .." not in " ".join(text.split())


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_s_help_describes_it_and_each_of_its_options(help_of, name):
    command, text = PARSER.commands[name], help_of(name)
    assert "\n\n" in command.help, "Add a description below the summary."
    for parameter in command.params:
        assert parameter.help.endswith(".")
        if parameter.param_type_name == "option":
            assert all(flag in text for flag in parameter.opts)


@pytest.mark.parametrize("name", COMMANDS)
def test_the_examples_parse_as_they_are_printed(help_of, name):
    printed = re.split(r"\nExamples?:\n", help_of(name))[1].replace("\\\n", "")
    lines = re.findall(r"^  (\S.*)\n {6}\S", printed, re.MULTILINE)
    assert len(lines) == len(COMMANDS[name].examples) > 0
    for line in lines:
        program, command, *words = takewhile(lambda word: word != ">", shlex.split(line))
        assert (program, command) == ("gridtoll", name)
        PARSER.commands[name].make_context(name, words)


def test_defaults_are_given_in_words(help_of):
    text = " ".join(help_of("backfill").split())
    assert "--from YYYY-MM-DD The first day. Required." in text
    assert "gridtoll.toml. Default: the current folder." in text
    assert "How to print. Default: csv." in " ".join(help_of("propose-rates").split())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "Get started:"),
        (["setle"], "No such command 'setle'."),
        (["check", "--all"], "Usage: gridtoll check [FILE]... [OPTIONS]\n"),
        (["invoice"], "Missing argument 'YYYY-MM[..YYYY-MM]'."),
        (["backfill", "--from", "2025-03-01"], "Missing option '--to'."),
        (["status", "--format", "xml"], "Invalid value for '--format'"),
    ],
)
def test_bad_usage_is_told_on_standard_error_with_exit_code_2(cli, words, message):
    result = cli(None, *words)
    assert (result.code, result.out) == (2, "")
    assert message in result.err


def test_the_help_is_the_same_through_a_pipe_in_ascii(help_of):
    environment = os.environ | {"PYTHONIOENCODING": "ascii", "COLUMNS": "200"}
    command = [sys.executable, "-m", "gridtoll", "--help"]
    piped = subprocess.run(command, capture_output=True, text=True, env=environment, check=True)
    assert piped.stdout == help_of()
