"""Rewrites what is generated in the manual: tables, help and the output of transcripts.

`python -m tests.manual` rewrites all of it. With pages as arguments, it runs just their transcripts.
"""

import os
import sys
import tempfile
from pathlib import Path

from gridtoll.cli.prefect_server import prefect_server
from tests.manual import tables
from tests.manual.transcripts import Player, pages_with_transcripts
from tests.scenarios.published import PAPER_DAY, PAPERS, figures
from tests.support import REPOSITORY, Folder


def rewrite_tables(scratch):
    cases = {name: Folder.copy(REPOSITORY / "data" / name, Path(scratch, name)) for name in PAPERS}
    computed = {name: figures(ws.settled(PAPER_DAY)) for name, ws in cases.items()}
    generated = tables.schema_tables() | tables.command_help() | tables.figure_tables(computed)
    for page, text in tables.outdated(generated).items():
        page.write_text(text, "utf-8")


def rewrite_transcripts(pages, scratch):
    from prefect.settings import get_current_settings

    # Without this, each command would start a server of its own.
    os.environ["PREFECT_API_URL"] = get_current_settings().api.url
    player = Player(scratch)
    for page in pages:
        page.write_text(player.play(page).text, "utf-8")


if __name__ == "__main__":
    chosen = [Path(name).resolve() for name in sys.argv[1:]]
    with tempfile.TemporaryDirectory() as folder, prefect_server():
        if not chosen:
            rewrite_tables(folder)
        rewrite_transcripts(chosen or pages_with_transcripts(), folder)
