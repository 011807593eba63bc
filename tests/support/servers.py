"""Processes and Prefect servers, as the tests of unattended running drive them."""

import os
import subprocess
from contextlib import suppress

import psutil
from prefect.client.base import PrefectHttpxSyncClient

from tests.support import REPOSITORY, wait_until

PASSWORD = "admin:s3cretword"


def environment(**variables):
    """This process's without its proxies, and with these variables; None removes one."""
    own = {name: value for name, value in os.environ.items() if "_proxy" not in name.lower()}
    return {name: str(value) for name, value in (own | variables).items() if value is not None}


class Api:
    """A Prefect server's REST API. The server answers 503 while another writer holds its SQLite
    database. Prefect's own client then asks again, and raises for any other error."""

    def __init__(self, url, password=None):
        self.url, self._auth = url, password and tuple(password.split(":"))

    def __call__(self, path, method="POST", **body):
        with PrefectHttpxSyncClient(
            timeout=120, auth=self._auth, trust_env=False, verify=False
        ) as client:
            response = client.request(method, f"{self.url}/{path}", json=body)
        return response.json() if response.content else None

    def alert_file(self, name, webhook_url):
        """The text of an automation in deploy/, with a new webhook block in place of its blank one."""
        kind = self("block_types/slug/custom-webhook", "GET")["id"]
        schemas = self("block_schemas/filter", block_schemas={"block_type_id": {"any_": [kind]}})
        block = self(
            "block_documents/",
            is_anonymous=True,
            block_type_id=kind,
            block_schema_id=schemas[0]["id"],
            data={
                "name": "operators",
                "url": webhook_url,
                "json_data": {"subject": "{{subject}}", "body": "{{body}}"},
            },
        )
        text = (REPOSITORY / "deploy" / name).read_text()
        return text.replace("00000000-0000-0000-0000-000000000000", block["id"])


class Process:
    """A command whose output goes to files. It ends with its `with` block, as do its children."""

    def __init__(self, words, log, **options):
        self._out, self._err = log.with_suffix(".out"), log.with_suffix(".err")
        with self._out.open("w") as out, self._err.open("w") as err:
            self.popen = subprocess.Popen(
                [*map(str, words)], stdin=subprocess.DEVNULL, stdout=out, stderr=err, **options
            )

    @property
    def out(self):
        return self._out.read_text()

    @property
    def err(self):
        return self._err.read_text()

    def family(self):
        """It and its descendants."""
        with suppress(psutil.NoSuchProcess):
            if self.popen.poll() is None:
                own = psutil.Process(self.popen.pid)
                return [own, *own.children(recursive=True)]
        return []

    def child(self, word):
        """The first descendant with this word in its command, or None."""
        for process in self.family()[1:]:
            with suppress(psutil.Error):
                if word in process.cmdline():
                    return process
        return None

    def wait_for(self, condition, what):
        """As `wait_until`, but fails at once if the process has ended."""

        def found():
            has_ended, result = self.popen.poll() is not None, condition()
            assert result or not has_ended, f"ended before {what}:\n{self.out}{self.err}"
            return result

        return wait_until(found, what)

    def code(self):
        return self.popen.wait(240)

    def kill(self):
        for process in self.family():
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.popen.wait()

    def __enter__(self):
        return self

    def __exit__(self, *problem):
        self.kill()


def api(path, url=None, **body):
    return Api(url or os.environ["PREFECT_API_URL"])(path, **body)


def runs_of(ws, url=None):
    runs = api("flow_runs/filter", url, sort="START_TIME_DESC", limit=200)
    return [run for run in runs if run["parameters"].get("workspace") == str(ws.root)]
