"""The UM-Bridge protocol: JSON over HTTP, here with the time-outs that its own client lacks."""

import ipaddress
import json
import re
import time
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, Request, build_opener

from hpcmlmc.errors import CampaignError

FIRST_PAUSE_SECONDS = 0.5
LONGEST_PAUSE_SECONDS = 30.0
_BUSY = (429, 502, 503, 504)


class Unreachable(CampaignError):
    """The server did not answer, which says nothing about the model."""


class Client:
    def __init__(self, url: str, retries: int, seconds: float) -> None:
        self._url, self._retries, self._seconds = url, retries, seconds
        direct = _is_loopback(urlsplit(url).hostname or "")
        self._opener = build_opener(ProxyHandler({} if direct else None))

    def ask(self, route: str, body: Any, key: str, seconds: float | None = None) -> list[Any]:
        """The list under `key` in the server's answer. Lost connections are tried again."""
        data = None if body is None else json.dumps(body).encode()
        request = Request(f"{self._url}/{route}", data, {"Content-Type": "application/json"})
        seconds = seconds or self._seconds
        for attempt in range(self._retries + 1):
            if attempt:
                time.sleep(min(FIRST_PAUSE_SECONDS * 2 ** (attempt - 1), LONGEST_PAUSE_SECONDS))
            try:
                with self._opener.open(request, timeout=seconds) as response:
                    return _entry(response.read(), key, request.full_url)
            except HTTPError as error:
                with error:
                    cause = f"HTTP {error.code}: {_complaint(error.read())}"
                if error.code not in _BUSY:
                    raise CampaignError(f"{request.full_url} answered {cause}") from None
            except TimeoutError:
                # The server may still be at it: asking again at once would only add to its load.
                raise Unreachable(
                    f"{request.full_url} gave no answer within the time limit of {seconds:g} s"
                ) from None
            except (OSError, HTTPException) as error:
                cause = str(getattr(error, "reason", error))
        raise Unreachable(
            f"the UM-Bridge server at {self._url} cannot be reached "
            f"(tried {self._retries + 1} times): {cause}"
        )


def _is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.rpartition(".")[2] == "localhost"
    return address.is_loopback or address.is_unspecified


def _entry(answer: bytes, key: str, url: str) -> list[Any]:
    # The Python server writes numbers as Python does, which is not always JSON.
    text = answer.decode(errors="replace")
    text = re.sub(r"(?<=[\[ -])(nan|inf)(?=[\],])", lambda found: _IN_JSON[found[0]], text)
    try:
        entry = json.loads(text)[key]
    except (ValueError, KeyError, TypeError):
        entry = None
    if not isinstance(entry, list):
        raise CampaignError(f"{url} did not answer as UM-Bridge does: {_complaint(answer)}")
    return entry


_IN_JSON = {"nan": "NaN", "inf": "Infinity"}


def _complaint(answer: bytes) -> str:
    try:
        return "{type}: {message}".format(**json.loads(answer)["error"])
    except (ValueError, KeyError, TypeError):
        return " ".join(answer.decode(errors="replace").split())[:300]
