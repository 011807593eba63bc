"""Asks the Prefect server whether it can be used, and puts any fault in a sentence with its remedy."""

import re
import ssl
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, NamedTuple

import httpx

from gridtoll.errors import GridtollError
from gridtoll.proxies import is_loopback, proxy_variables

if TYPE_CHECKING:
    from prefect.client.orchestration import SyncPrefectClient

# Prefect tries four times to connect.
_TIMEOUT = httpx.Timeout(15, connect=3)
_EXAMPLE = "as in http://127.0.0.1:4200/api"


class Fault(NamedTuple):
    """Why a server cannot be used."""

    symptom: str
    """Completes "The Prefect server at URL ..."."""
    remedy: str


class ServerCheck:
    """Tests the server at a URL with Prefect's own client, and so with the flows' settings."""

    def __init__(self, url: str) -> None:
        self._url = url
        self._client: SyncPrefectClient | None = None
        self.name = f"The Prefect server at {without_password(url)}"

    def require_usable(self) -> None:
        """Raise an error with the remedy unless the server answers, in a version that fits."""
        with without_retries():
            fault = self.fault() or self._version_fault()
        if fault:
            raise GridtollError(f"{self.name} {fault.symptom}. {fault.remedy}")

    def fault(self) -> Fault | None:
        """Why the server cannot be used, or None if it can. Call this within `without_retries`."""
        if not _is_address(self._url):
            return Fault("has no valid address", f"Correct PREFECT_API_URL, {_EXAMPLE}.")
        try:
            client = self._prefect_client()
        except (ValueError, ImportError, httpx.InvalidURL):
            return Fault(
                "cannot be reached through this kind of proxy",
                f"Write {_proxy_names()} as http://HOST:PORT or socks5://HOST:PORT.",
            )
        except OSError as problem:
            return Fault(
                f"cannot be verified ({problem})",
                "Set PREFECT_API_SSL_CERT_FILE to a file of certificates.",
            )
        try:
            is_prefect = self._answers_as_prefect(client)
        except httpx.HTTPStatusError as problem:
            return self._status_fault(problem.response)
        except ValueError:
            is_prefect = False
        # Not only httpx's own: the SOCKS library's errors come through as they are.
        except Exception as problem:
            return self._no_answer_fault(problem)
        return None if is_prefect else self._not_prefect_fault("answers, but not as Prefect")

    def _answers_as_prefect(self, client: "SyncPrefectClient") -> bool:
        """Whether the server greets this client as Prefect's API does.

        It asks for /hello, since /health also answers a client with the wrong password. Prefect
        Cloud gets the client's own health check instead.
        """
        from prefect.settings import get_current_settings

        if not self._url.startswith(get_current_settings().cloud.api_url):
            return isinstance(client.hello().json(), str)
        if problem := client.api_healthcheck():
            raise problem
        return True

    def _prefect_client(self) -> "SyncPrefectClient":
        from prefect.client.orchestration import get_client

        if self._client is None:
            self._client = get_client({"timeout": _TIMEOUT}, sync_client=True)
        return self._client

    def _version_fault(self) -> Fault | None:
        """The fault of a version that does not fit, which each flow would raise with a traceback."""
        try:
            self._prefect_client().raise_for_api_version_mismatch()
        except (RuntimeError, ValueError, TypeError):
            return Fault(
                "gives no version that this client works with",
                "Run the same major version of Prefect on both; `prefect version` shows it.",
            )
        return None

    def _status_fault(self, response: httpx.Response) -> Fault:
        """The fault of a server that answers with an HTTP error."""
        from prefect.settings import get_current_settings

        code, settings = response.status_code, get_current_settings().api
        answer = f"answers {code} {httpx.codes.get_reason_phrase(code)}".strip()
        if code == httpx.codes.PROXY_AUTHENTICATION_REQUIRED:
            return Fault("is behind a proxy that wants a password", f"Give it in {_proxy_names()}.")
        if code == httpx.codes.UNAUTHORIZED and settings.key and not settings.auth_string:
            return Fault("refuses the key", "Correct PREFECT_API_KEY.")
        if code == httpx.codes.UNAUTHORIZED:
            return Fault(
                "refuses the password" if settings.auth_string else "wants a password",
                "Set PREFECT_API_AUTH_STRING to the user:password that the server has in "
                "PREFECT_SERVER_API_AUTH_STRING.",
            )
        if code == httpx.codes.FORBIDDEN:
            return Fault(
                answer, f"Check PREFECT_API_AUTH_STRING or PREFECT_API_KEY.{self._proxy_hint()}"
            )
        if response.is_server_error or code == httpx.codes.TOO_MANY_REQUESTS:
            return Fault(answer, f"See that it is running, and read its log.{self._proxy_hint()}")
        return self._not_prefect_fault(answer)

    def _not_prefect_fault(self, symptom: str) -> Fault:
        """The fault of an address at which something other than the API answers, such as the UI."""
        shown = without_password(self._url).rstrip("/")
        if "/api" not in httpx.URL(self._url).path:
            return Fault(symptom, f"PREFECT_API_URL must end in /api: try {shown}/api.")
        return Fault(
            symptom, f"Check the host, port and path in PREFECT_API_URL.{self._proxy_hint()}"
        )

    def _no_answer_fault(self, problem: Exception) -> Fault:
        """The fault of a connection that fails or times out."""
        symptom = f"does not answer ({without_password(str(problem)) or type(problem).__name__})"
        if _comes_from_tls(problem):
            return Fault(
                symptom,
                "Check http:// or https:// in PREFECT_API_URL. For a certificate of your own "
                "authority, set PREFECT_API_SSL_CERT_FILE.",
            )
        return Fault(
            symptom,
            f"Start it, or unset PREFECT_API_URL to use a temporary one.{self._proxy_hint()}",
        )

    def _proxy_hint(self) -> str:
        """A sentence on the proxy, if there may be one on the way."""
        if is_loopback(self._url) or not proxy_variables():
            return ""
        return f" If it is not behind the proxy in {_proxy_names()}, add its host to NO_PROXY."


def without_password(text: str) -> str:
    """A URL, or a message with one, less any `user:password@`."""
    return re.sub(r"^(.*?://)?.*@", r"\1", text)


def without_retries() -> AbstractContextManager[object]:
    """A context in which Prefect's client tries each request once.

    Otherwise it would ask a server that is gone again and again, for over eight minutes.
    """
    from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

    return temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0})


def _is_address(url: str) -> bool:
    try:
        parsed = httpx.URL(url)
    except httpx.InvalidURL:
        return False
    return parsed.scheme in ("http", "https") and bool(parsed.host) and (parsed.port or 0) < 2**16


def _comes_from_tls(problem: BaseException | None) -> bool:
    while problem and not isinstance(problem, ssl.SSLError):
        problem = problem.__cause__ or problem.__context__
    return problem is not None


def _proxy_names() -> str:
    """Where the proxy is set, in words for a message."""
    names = {name.upper() for name in proxy_variables()} - {"WS_PROXY", "WSS_PROXY"}
    return " and ".join(sorted(names)) or "the system's proxy settings"
