"""Asking a public server, with a few patient retries while it is busy."""

import os
from time import sleep
from typing import Any, NamedTuple

import requests

from geotraffic.importers.osm.formats import page_text
from geotraffic.model.errors import InputError

_AGENT = "geotraffic (traffic planning package)"
_BUSY = (429, 502, 503, 504)
_WAITS = (2.0, 5.0, 15.0)  # seconds before each retry, unless the server names them
_LONGEST_WAIT = 60.0
_TO_CONNECT = 30.0


class Server(NamedTuple):
    """A Nominatim or Overpass server, with the options for its requests."""

    name: str
    url: str
    options: dict[str, Any]
    """Keyword arguments for `requests`."""

    @classmethod
    def named(cls, name: str, page: str) -> "Server":
        """The server that `GEOTRAFFIC_<NAME>_URL` names, or else the one in OSMnx's settings."""
        from osmnx import settings  # slow to import, and seldom needed

        url = os.environ.get(f"GEOTRAFFIC_{name.upper()}_URL") or getattr(settings, f"{name}_url")
        key = settings.nominatim_key if name == "nominatim" else None
        options = {**settings.requests_kwargs, "params": {"key": key} if key else {}}
        return cls(name, f"{url.rstrip('/')}/{page}", options)

    def ask(self, method: str, timeout: float, **request: Any) -> bytes:
        """Send a request, retrying while the server is busy, and return the reply's body."""
        request["params"] = request.get("params", {}) | self.options["params"]
        request = {"headers": {"User-Agent": _AGENT}, **self.options, **request}
        request.setdefault("timeout", (_TO_CONNECT, timeout))
        reply = self._send(method, request)
        for wait in _WAITS:
            if reply.status_code not in _BUSY:
                break
            named = reply.headers.get("Retry-After", "")
            sleep(min(float(named), _LONGEST_WAIT) if named.isdecimal() else wait)
            reply = self._send(method, request)
        if reply.ok:
            return bytes(reply.content)
        status = f"status {reply.status_code}"
        if reply.status_code in _BUSY:
            raise self._failure(f"it is busy ({status}, after {len(_WAITS) + 1} tries)")
        said = f"{status}: {page_text(reply.content)}"
        if reply.status_code >= 500:
            raise self._failure(f"it has failed ({said})")
        other = f"name another server in GEOTRAFFIC_{self.name.upper()}_URL"
        raise self._failure(f"it refused the request ({said})", other)

    def _send(self, method: str, request: dict[str, Any]) -> Any:
        try:
            return requests.request(method, self.url, **request)
        except requests.exceptions.ChunkedEncodingError:
            raise self._failure("its answer broke off, and is incomplete") from None
        except requests.exceptions.SSLError:
            raise self._failure("its certificate is not trusted", "check your proxy") from None
        except requests.RequestException:
            raise self._failure("no answer") from None

    def _failure(self, what: str, remedy: str = "try again later") -> InputError:
        return InputError(f"{self.url}: {what}; {remedy}, or give a downloaded extract as SOURCE")
