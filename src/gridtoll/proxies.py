"""Keeps connections within this machine away from the user's proxy.

Prefect's HTTP client (httpx) and its event stream (websockets) take their proxy from the
environment, and have no exception for loopback. So the exception is put into the environment, where
it also reaches every process that gridtoll starts.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from ipaddress import ip_address
from urllib.parse import urlsplit

_LOOPBACK = ("localhost", "127.0.0.1", "::1")
# Programs differ in which of the two they prefer.
_EXCEPTIONS = ("no_proxy", "NO_PROXY")


def proxy_variables() -> list[str]:
    """The names of the variables that give a proxy, such as HTTP_PROXY."""
    names = {f"{scheme}_proxy" for scheme in ("http", "https", "all", "ws", "wss", "socks")}
    return sorted(name for name, value in os.environ.items() if value and name.lower() in names)


def is_loopback(url: str) -> bool:
    """Whether a URL leads to this machine, judged without looking its name up."""
    host = _host_of(url)
    with suppress(ValueError):
        return ip_address(host).is_loopback or ip_address(host).is_unspecified
    return host == "localhost" or host.endswith(".localhost")


def adapt_proxy_variables() -> None:
    """Add loopback to NO_PROXY, and put the proxies in a form that Prefect's libraries read."""
    if not (names := proxy_variables()):
        return
    for name in names:
        # GNOME writes socks://. httpx refuses to make any client then, also one for loopback.
        if os.environ[name].startswith("socks://"):
            os.environ[name] = os.environ[name].replace("socks://", "socks5h://", 1)
    _extend_to_websockets({name.lower(): os.environ[name] for name in names})
    url = os.environ.get("PREFECT_API_URL", "")
    _add_exceptions([*_LOOPBACK, _host_of(url)] if is_loopback(url) else list(_LOOPBACK))


@contextmanager
def without_proxies() -> Iterator[None]:
    """Switch every proxy off meanwhile.

    This is for a command whose server is on this machine, and which so connects to no other. It also
    covers proxies that httpx cannot parse, and those in the settings of Windows and macOS.
    """
    before = {name: os.environ[name] for name in _EXCEPTIONS if name in os.environ}
    os.environ.update(dict.fromkeys(_EXCEPTIONS, "*"))
    try:
        yield
    finally:
        for name in _EXCEPTIONS:
            os.environ.pop(name, None)
        os.environ.update(before)


def _extend_to_websockets(proxies: dict[str, str]) -> None:
    """Copy ALL_PROXY to the variables that websockets reads, which would else pass that proxy by."""
    if fallback := proxies.get("all_proxy"):
        for name, plain in (("ws_proxy", "http_proxy"), ("wss_proxy", "https_proxy")):
            if proxies.keys().isdisjoint({name, plain}):
                os.environ[name] = fallback if "://" in fallback else f"http://{fallback}"


def _add_exceptions(hosts: list[str]) -> None:
    """Add the hosts to both spellings of NO_PROXY. One that is empty starts from the other's list."""
    given = [os.environ.get(name, "").strip() for name in _EXCEPTIONS]
    either = next(filter(None, given), "")
    for name, own in zip(_EXCEPTIONS, given, strict=True):
        listed = [host.strip() for host in (own or either).split(",") if host.strip()]
        # Python's urllib takes the star for all hosts only if it stands alone.
        os.environ[name] = "*" if "*" in listed else ",".join(dict.fromkeys([*listed, *hosts]))


def _host_of(url: str) -> str:
    try:
        return urlsplit(url).hostname or ""
    except ValueError:
        return ""
