"""Runs the services of deploy/compose.yaml as plain processes.

Commands, environments and health checks come from that file and from the Containerfile. Only what a
container would give is replaced: its host names and ports by loopback, and its paths by scratch ones.
"""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
import yaml

from tests.support import REPOSITORY, free_port
from tests.support.servers import Process

DEPLOY = REPOSITORY / "deploy"
# What Docker allows between SIGTERM and SIGKILL.
_STOP_SECONDS = 10
_CHECK_EVERY_SECONDS = 2


def postgres_programs():
    """The folder of initdb and postgres, or None."""
    found = [*Path("/usr/lib/postgresql").glob("*/bin/initdb"), shutil.which("initdb")]
    return next((Path(path).resolve().parent for path in found if path), None)


class Compose(ExitStack):
    """`variables` are those of deploy/.env. `inherited` are given to every service, as Docker does
    with the user's proxies."""

    def __init__(self, folder, variables, inherited):
        super().__init__()
        self._folder, self._inherited = folder, inherited
        self.files = Path(shutil.copytree(DEPLOY, folder / "deploy"))
        """Stands for the image's /opt/gridtoll/deploy."""
        self._ports = {name: free_port() for name in ("postgres", "prefect", "dask-scheduler")}
        self.api_url = f"http://127.0.0.1:{self._ports['prefect']}/api"
        self.dask_address = f"tcp://127.0.0.1:{self._ports['dask-scheduler']}"
        self._workspace = variables["GRIDTOLL_WORKSPACE"]
        text = (DEPLOY / "compose.yaml").read_text()
        text = re.sub(r"\$\{(\w+)(:\?[^}]*)?\}", lambda found: variables[found[1]], text)
        self._services = yaml.safe_load(text)["services"]
        self.running = {}
        self._starts = 0

    def __exit__(self, *problem):
        """PostgreSQL last and in order, since a killed one leaves its shared memory behind."""
        for name in reversed([*self.running]):
            if name == "postgres":
                self.stop(name)
            else:
                self.running.pop(name).kill()
        return super().__exit__(*problem)

    def up(self):
        """Each service once those that it depends on are healthy."""
        while waiting := [name for name in self._services if name not in self.running]:
            for name in waiting:
                needs = self._services[name].get("depends_on", {})
                if all(other in self.running for other in needs):
                    self.start(name)

    def start(self, name):
        """Returns when it is healthy. Of a service's replicas, one is started."""
        service, self._starts = self._services[name], self._starts + 1
        words, options = self._postgres() if name == "postgres" else self._container(name)
        log = self._folder / f"{self._starts}-{name}"
        self.running[name] = process = self.enter_context(Process(words, log, **options))
        if check := service.get("healthcheck"):
            test = [*map(self._local, check["test"][1:])]

            def is_healthy():
                time.sleep(_CHECK_EVERY_SECONDS)
                return not subprocess.run(test, capture_output=True, **options).returncode

            process.wait_for(is_healthy, f"{name} to be healthy")

    def stop(self, name):
        """As Docker does it: SIGTERM for the first process, and the end of all when that has ended."""
        process = self.running.pop(name)
        family = process.family()
        process.popen.send_signal(signal.SIGTERM)
        with suppress(subprocess.TimeoutExpired):
            process.popen.wait(_STOP_SECONDS)
        for member in family:
            with suppress(psutil.NoSuchProcess):
                member.kill()
        process.popen.wait()

    def listening(self):
        """The addresses on which the services listen."""
        found = set()
        for member in (one for process in self.running.values() for one in process.family()):
            with suppress(psutil.Error):
                found |= {c.laddr.ip for c in member.net_connections() if c.status == "LISTEN"}
        return found

    def _local(self, text):
        for inside, here in {
            "http://prefect:4200/api": self.api_url,
            "http://127.0.0.1:4200/api": self.api_url,
            "tcp://dask-scheduler:8786": self.dask_address,
            "@postgres/": f"@127.0.0.1:{self._ports['postgres']}/",
            "0.0.0.0": "127.0.0.1",
            "/opt/gridtoll/deploy": str(self.files),
        }.items():
            text = text.replace(inside, here)
        return self._workspace if text == "/workspace" else text

    def _container(self, name):
        service, home = self._services[name], self._folder / name
        home.mkdir(exist_ok=True)
        command = service["command"]
        words = [*map(self._local, shlex.split(command) if isinstance(command, str) else command)]
        if name in self._ports:
            words += ["--port", self._ports[name]]
        if name.startswith("dask"):
            words += ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
        image = dict(
            re.findall(r"(?m)^(?:ENV| ) +([A-Z_]+)=(\S+)", (DEPLOY / "Containerfile").read_text())
        )
        # An empty cache would have each service compile the kernels.
        del image["NUMBA_CACHE_DIR"]
        env = {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.defpath}",
            "HOME": str(home),
            "TMPDIR": str(home),
            **{key: value.replace("/home/gridtoll", str(home)) for key, value in image.items()},
            **self._inherited,
            **{key: self._local(value) for key, value in service["environment"].items()},
        }
        return words, {"env": env, "cwd": self._workspace if "volumes" in service else home}

    def _postgres(self):
        """A cluster as the image makes it. PostgreSQL refuses to run as root, and no other user may
        enter pytest's folders."""
        given, folder = self._services["postgres"]["environment"], Path(tempfile.mkdtemp())
        self.callback(shutil.rmtree, folder, ignore_errors=True)
        env = {"PATH": str(postgres_programs()), "PGPORT": str(self._ports["postgres"])}
        options = {"env": env | {"PGDATA": str(folder / "data")}, "cwd": folder}
        (folder / "password").write_text(given["POSTGRES_PASSWORD"])
        if os.geteuid() == 0:
            options["user"] = "nobody"
            for path in (folder, folder / "password"):
                shutil.chown(path, "nobody")
        user = given["POSTGRES_USER"]
        initdb = (
            f"initdb -U {user} -A scram-sha-256 --pwfile password -E UTF8 --no-locale --no-sync"
        )
        subprocess.run(initdb.split(), check=True, capture_output=True, **options)
        subprocess.run(
            ["postgres", "--single", "postgres"],
            input=f"CREATE DATABASE {user}".encode(),
            check=True,
            capture_output=True,
            **options,
        )
        return ["postgres", "-h", "127.0.0.1", "-k", "", "-F"], options
