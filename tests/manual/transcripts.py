"""Runs the commands that the manual shows, and gives each page with their real output.

A transcript begins at one of these lines, and lasts to the next one or to the end of its page:

    <!-- transcript: in an empty folder -->
    <!-- transcript: after guides/first-invoice.md -->

The second starts in a copy of the folder in which that page ends. For the first guide that is the
workspace `mygrid`: the three-bus ring, with 30 and 31 January 2025 settled and invoiced. The tests
find every page that has such a line. These blocks of a transcript are carried out, in order:

- A `console` block. Each line that starts with `$ ` is a command, and the lines below it are its
  output. A command goes on after a backslash or within quotes. A line `…` in the output stands for
  any number of lines; use it also for a line that has today's date or a hash.
- An `sh` block, which must succeed and print nothing.
- Any block after a sentence that ends in "save this as `NAME`:" or "add this to `NAME`:". The second
  appends to the file.

The line `<!-- not run -->` before a block leaves it out. A command may fail only if the next is
`echo $?`, or if `<!-- may fail -->` stands before its block.

Write just the commands, and `python -m tests.manual docs/PAGE.md` fills in their output. It is what
a terminal of 100 columns shows once the progress bar has gone. The temporary folder is written as
/home/you.
"""

import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import time
from contextlib import chdir, nullcontext, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from difflib import SequenceMatcher
from pathlib import Path
from tempfile import mkdtemp
from unittest.mock import patch

from tests.manual.tables import PAGES
from tests.support import REPOSITORY

DOCS = REPOSITORY / "docs"
HOME = "/home/you"
LEFT_OUT = "…\n"

_START = re.compile(r"(?m)^<!-- transcript: (?:in an empty folder|after (?P<after>\S+)) -->$")
_BLOCK = re.compile(r"(?ms)^```(?P<language>\w*)\n(?P<body>.*?)^```$")
_FILE = re.compile(r"(?i)(?:(?P<save>save this as)|add this to) `(?P<name>[^`]+)`:$")
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_GRIDTOLL = re.compile(r"""(?s)gridtoll (?P<words>(?:"[^"]*"|'[^']*'|[^|>"'])*)(?P<pipe>.*)""")


def pages_with_transcripts():
    return [page for page in PAGES if "<!-- transcript" in page.read_text("utf-8")]


class _Stream(io.TextIOWrapper):
    def __init__(self, buffer):
        super().__init__(buffer, "utf-8", write_through=True)


class _Screen(_Stream):
    def isatty(self):
        return True


class Terminal:
    """A shell's state: its home, its current folder and the last exit code."""

    def __init__(self, home, folder):
        self.home, self.folder, self.code = home, folder, 0

    def run(self, command):
        """Run one command, and return what it prints."""
        if command == "echo $?":
            printed, self.code = f"{self.code}\n", 0
        elif command.startswith("cd "):
            (target,) = shlex.split(command)[1:]
            self.folder, printed, self.code = (self.folder / target).resolve(strict=True), "", 0
        elif found := _GRIDTOLL.fullmatch(command):
            printed = self._gridtoll(shlex.split(found["words"].replace("\\\n", "")), found["pipe"])
        else:
            printed = self.sh(command)
        return printed.replace(str(self.home), HOME)

    def sh(self, script, given=b""):
        done = subprocess.run(
            ["sh", "-ec", script],
            cwd=self.folder,
            env=os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"},
            input=given,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        self.code = done.returncode
        return done.stdout.decode()

    def _gridtoll(self, words, pipe):
        """Run the command line in this process, which saves its imports and a server's start."""
        from gridtoll.cli import main

        self._age_the_inbox()
        shown, piped = io.BytesIO(), io.BytesIO()
        out = _Stream(piped) if pipe else _Screen(shown)
        err = _Stream(shown)  # No terminal, so that it gets no progress bar.
        with (
            chdir(self.folder),
            patch.object(sys, "argv", ["gridtoll", *words]),
            patch("gridtoll.progress.listening", nullcontext),
            patch.dict(os.environ, COLUMNS="100", TERM="xterm"),
            redirect_stdout(out),
            redirect_stderr(err),
        ):
            try:
                main()
            except SystemExit as ended:
                code = ended.code
        rest = self.sh(f"cat {pipe}", piped.getvalue()) if pipe else ""
        self.code = code or (self.code if pipe else 0)
        return _COLOUR.sub("", shown.getvalue().decode()) + rest

    def _age_the_inbox(self):
        """gridtoll waits for a new file to stay unchanged, which a person's typing takes care of."""
        now = time.time()
        for path in self.home.glob("**/inbox/**/*"):
            if path.stat().st_mtime > now - 5:
                os.utime(path, (now - 10, now - 10))


@dataclass
class Played:
    """A page whose transcripts have been run."""

    text: str
    """The page, with the output that its commands gave."""
    terminal: Terminal
    """Where its last transcript ended."""


class Player:
    """Runs each page once, in a folder of its own below `scratch`."""

    def __init__(self, scratch):
        self._scratch, self._played = Path(scratch).resolve(), {}

    def play(self, page):
        if page not in self._played:
            text = page.read_text("utf-8")
            starts = list(_START.finditer(text))
            assert len(starts) == text.count("<!-- transcript"), f"{page}: a start is misspelt"
            ends = [start.start() for start in starts[1:]] + [len(text)]
            new = text[: starts[0].start()]
            for start, end in zip(starts, ends, strict=True):
                terminal = self._terminal(start["after"])
                new += _carried_out(text[start.start() : end], terminal)
            self._played[page] = Played(new, terminal)
        return self._played[page]

    def _terminal(self, after):
        home = Path(mkdtemp(dir=self._scratch))
        if not after:
            return Terminal(home, home)
        earlier = self.play(DOCS / after).terminal
        shutil.copytree(earlier.home, home, dirs_exist_ok=True)
        return Terminal(home, home / earlier.folder.relative_to(earlier.home))


def _carried_out(transcript, terminal):
    def carry_out(block):
        lead, body = " ".join(transcript[: block.start()].split()), block["body"]
        if lead.endswith("<!-- not run -->"):
            pass
        elif file := _FILE.search(lead):
            _write(terminal.folder / file["name"], body, append=not file["save"])
        elif block["language"] == "sh":
            printed = terminal.sh(body)
            assert (terminal.code, printed) == (0, ""), body + printed
        elif block["language"] == "console" and body.startswith("$ "):
            body = _with_output(body, terminal, may_fail=lead.endswith("<!-- may fail -->"))
        return f"```{block['language']}\n{body}```"

    return _BLOCK.sub(carry_out, transcript)


def _write(path, content, *, append):
    if append:
        content = path.read_text("utf-8") + "\n" * (path.suffix == ".toml") + content
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(content, "utf-8")


def _with_output(body, terminal, *, may_fail):
    steps = [_command_and_output(step) for step in re.split(r"(?m)^\$ ", body)[1:]]
    following = [command for command, _ in steps[1:]] + [None]
    new = ""
    for (command, shown), next_command in zip(steps, following, strict=True):
        printed = terminal.run(command)
        assert not terminal.code or may_fail or next_command == "echo $?", f"$ {command}\n{printed}"
        new += f"$ {command}\n{abridged(printed, like=shown)}"
    return new


def _command_and_output(step):
    command, _, output = step.partition("\n")
    while output and not _is_whole(command):
        line, _, output = output.partition("\n")
        command += f"\n{line}"
    return command, output


def _is_whole(command):
    try:
        shlex.split(command)
    except ValueError:
        return False
    return True


def abridged(printed, like):
    """The printed text, with `…` in the places where the text `like` has it."""
    printed = re.sub(r"(?m)[ \r]+$", "", printed)
    shown, lines = like.splitlines(True), [f"{line}\n" for line in printed.splitlines()]
    pattern = "".join(r"(?:.*\n)*" if line == LEFT_OUT else re.escape(line) for line in shown)
    if re.fullmatch(pattern, "".join(lines)):
        return like
    kept = []
    for _, i, j, k, m in SequenceMatcher(None, shown, lines, autojunk=False).get_opcodes():
        old, new = shown[i:j], lines[k:m]
        if LEFT_OUT in old:
            head, tail = old.index(LEFT_OUT), old[::-1].index(LEFT_OUT)
            new = [*new[:head], LEFT_OUT, *new[max(head, len(new) - tail) :]]
        kept += new
    return "".join(kept)
