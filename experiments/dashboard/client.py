"""Calls the API of a running demo. It needs nothing of the testbed, so it works anywhere."""

import contextlib
import http.client
import json
from collections.abc import Iterator
from typing import Any
from urllib.parse import parse_qs, quote, urlencode, urlsplit

from detsfc.errors import DetsfcError, InputError

_PATIENCE_S = 300


class Client:
    """``address`` is the one that the demo printed, with its token."""

    def __init__(self, address: str) -> None:
        try:
            parts = urlsplit(address.strip())
            self._host, self._port = parts.hostname or "", parts.port or 80
            self.token = parse_qs(parts.fragment)["token"][0]
            valid = parts.scheme == "http" and self._host and self.token.isascii()
        except (ValueError, KeyError):
            valid = False
        if not valid or not self.token.isprintable():
            raise InputError(
                "give the demo's address as it was printed: http://HOST:PORT/#token=TOKEN"
            )
        self.url = f"http://{parts.netloc}"

    def call(self, method: str, path: str, body: object = None) -> Any:
        """Returns the answer's JSON. A refusal raises InputError with the API's own words.

        A body of bytes goes as it is.
        """
        with self._answer(method, path, body, _PATIENCE_S) as response:
            return json.loads(response.read() or "null")

    def stream(self, path: str) -> Iterator[bytes]:
        """The answer to a GET, piece by piece as it comes."""
        with self._answer("GET", path, None, None) as response:
            yield from iter(response.read1, b"")

    @contextlib.contextmanager
    def _answer(
        self, method: str, path: str, body: object, patience_s: float | None
    ) -> Iterator[http.client.HTTPResponse]:
        kind = "octet-stream" if isinstance(body, bytes) else "json"
        headers = {"Authorization": f"Bearer {self.token}", "Content-Type": f"application/{kind}"}
        connection = http.client.HTTPConnection(self._host, self._port, timeout=patience_s)
        try:
            content = body if body is None or isinstance(body, bytes) else json.dumps(body)
            connection.request(method, f"/api{path}", content, headers)
            response = connection.getresponse()
            if response.status < 300:
                yield response
                return
            answer = json.loads(response.read() or "null")
        except OSError as error:
            raise DetsfcError(f"no demo answers at {self.url}: {error.strerror or error}") from None
        except (http.client.HTTPException, ValueError):
            raise DetsfcError(f"the answer from {self.url} is not that of a demo") from None
        finally:
            connection.close()
        detail = answer.get("detail") if isinstance(answer, dict) else None
        raise (InputError if response.status < 500 else DetsfcError)(detail or response.reason)


def chain_path(id: str, route: str = "chains", **query: object) -> str:
    given = urlencode({key: value for key, value in query.items() if value is not None})
    return f"/{route}/{quote(id, safe='', errors='replace')}{'?' * bool(given)}{given}"
