"""The command line. Each command imports what it needs when it runs, so that `--help` is quick.

- The commands are in one module for each group of `gridtoll --help`: `get_started`, `settling`,
  `billing`, `explaining`, `studying` and `maintaining`.
- `help` registers them and lays out their help, and `options` has the options that they share.
- `terminal` prints messages, tables and progress.
- `prefect_server` gives a command that runs a flow its Prefect server, if need be a
  `temporary_server`. `serving` does so for `gridtoll serve`. `server_check` tests a server, and
  `server_watch` ends the command when it is lost.
"""

import io
import os
import sys
import warnings

import typer

from gridtoll import startup
from gridtoll.cli import billing, explaining, get_started, maintaining, settling, studying
from gridtoll.cli.help import build_app
from gridtoll.cli.terminal import say
from gridtoll.errors import GridtollError, explained

GROUPS = (
    get_started.group,
    settling.group,
    billing.group,
    explaining.group,
    studying.group,
    maintaining.group,
)
_INTRODUCTION = """
Decides who pays for a transmission grid, period by period, and bills them.

New here? Run `gridtoll demo` to see a sample month billed. Then start on your own grid with
`gridtoll init`.
"""
_CLOSING = """
Commands work on a workspace: a folder with one grid's settings, master data, readings and results.
Run them in that folder, or name it with -w DIR.

`gridtoll COMMAND --help` describes a command, with examples.
"""
app = build_app(GROUPS, _INTRODUCTION, _CLOSING)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        say(f"gridtoll {version('gridtoll')}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, help="Show the version."
    ),
) -> None:
    if not os.environ.get("GRIDTOLL_DEBUG"):
        warnings.simplefilter("ignore")


def main() -> None:
    """Run the command in `sys.argv`. An error that a user can put right ends in a message."""
    startup.collect_less()
    # A terminal that cannot show a character must not end the command.
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in (
        "strict",
        "surrogateescape",
    ):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="gridtoll")
    except (GridtollError, OSError) as problem:
        if os.environ.get("GRIDTOLL_DEBUG"):
            raise
        say(explained(problem), style="red", error=True)
        sys.exit(getattr(problem, "exit_code", 1))
