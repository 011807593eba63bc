"""Shows which hosts a Python process turns to."""

import os
from pathlib import Path

from tests.support.processes import QUICK_START


class Sockets:
    """Notes each host that the Python processes with `environment` look up or connect to."""

    _HOOK = """
import sys
def note(event, arguments):
    if event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    else:
        return
    with open({log!r}, "a") as log:
        print(host.decode() if isinstance(host, bytes) else host, file=log)
sys.addaudithook(note)
"""

    def __init__(self, folder):
        self.log = folder / "hosts.log"
        quick_start = Path(QUICK_START, "sitecustomize.py").read_text()
        (folder / "sitecustomize.py").write_text(quick_start + self._HOOK.format(log=str(self.log)))
        # Without the settings that this process has made, so that gridtoll must make them.
        quiet = (
            "DO_NOT_TRACK",
            "GX_",
            "PREFECT_SERVER_",
            "PREFECT_CLOUD_",
            "PREFECT_LOGGING_",
            "PYTHONWARNINGS",
        )
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith(quiet)}
        self.environment["PYTHONPATH"] = str(folder)

    def hosts(self):
        return set(self.log.read_text().split())
