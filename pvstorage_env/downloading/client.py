"""Asking a web service for JSON, with patience when it is busy or the connection fails."""

import re
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cache
from time import sleep
from typing import Any

import httpx

from pvstorage_env.errors import InputError

TIMEOUT = httpx.Timeout(180, connect=15)
# The pauses after failures in a row. The failure after the last pause ends the download.
PAUSES_S = (2, 10, 60)
# A service that limits its rate says how long to wait, so it gets more attempts.
MOST_WAITS = 8
USUAL_WAIT_S = 60
LONGEST_WAIT_S = 900
RESUME = "Run the command again later; it goes on from what it has"

# Takes a line that says what the download is doing.
Progress = Callable[[str], None]


class Client:
    """Sends GET requests to one address, and never follows a redirect to another."""

    def __init__(self, address: str, progress: Progress) -> None:
        try:
            url = httpx.URL(address)
        except httpx.InvalidURL:
            url = httpx.URL()
        if url.scheme not in ("http", "https") or not url.host or url.query:
            raise InputError(f"--address needs the form https://HOST, got '{address}'")
        self.address, self._progress = address.rstrip("/"), progress
        # A proxy, which the environment may name, cannot reach a server on this machine.
        self._is_remote = url.host not in ("127.0.0.1", "::1", "localhost")

    def get_json(self, path: str, query: Mapping[str, str]) -> Any:
        """Return the decoded reply, or raise an `InputError` once patience has run out."""
        url, pauses_s, waits = f"{self.address}/{path}", iter(PAUSES_S), 0
        while True:
            wait_s = None
            try:
                reply = httpx.get(
                    url,
                    params=query,
                    timeout=TIMEOUT,
                    follow_redirects=False,
                    trust_env=self._is_remote,
                    verify=_certificates(),
                )
                if reply.status_code == httpx.codes.OK:
                    return reply.json()
            except httpx.HTTPError as error:
                cause = f"the connection failed ({str(error) or type(error).__name__})"
            except (ValueError, RecursionError):
                cause = "the reply is not valid JSON"
            else:
                cause, wait_s = _refusal(url, reply), _asked_wait_s(reply)
            if wait_s is None:
                wait_s = next(pauses_s, None)
            else:
                waits += 1
            if wait_s is None or waits > MOST_WAITS:
                raise InputError(f"{url}: {cause}, after several attempts. {RESUME}")
            if wait_s > LONGEST_WAIT_S:
                raise InputError(f"{url}: {cause}, and asks to wait {wait_s:,.0f} s. {RESUME}")
            self._progress(f"  Waiting {wait_s:.0f} s: {cause}")
            sleep(wait_s)


# Loading the trusted certificates takes longer than many a request.
_certificates = cache(httpx.create_ssl_context)


def _refusal(url: str, reply: httpx.Response) -> str:
    """Describe a refusal that may pass, and raise for one that asking again cannot change."""
    cause = f"the service answered {reply.status_code} {reply.reason_phrase}".strip()
    if reply.is_server_error or reply.status_code == httpx.codes.TOO_MANY_REQUESTS:
        return cause
    said = " ".join(reply.text.split())[:200]
    raise InputError(
        f"{url}: {cause}{f' ({said!r})' if said else ''}. Its address or its data sets may have "
        "changed; check --address, or upgrade pvstorage-env"
    )


def _asked_wait_s(reply: httpx.Response) -> float | None:
    """Retry-After holds seconds or a date. Without it, the text of a 429 may give the seconds."""
    header = reply.headers.get("Retry-After", "").strip()
    if re.fullmatch(r"[0-9]+(\.[0-9]*)?", header):
        return max(float(header), 1)
    if until := _http_date(header):
        # The service's own clock counts, since this machine's may be wrong.
        now = _http_date(reply.headers.get("Date", "")) or datetime.now(UTC)
        return max((until - now).total_seconds(), 1)
    if reply.status_code != httpx.codes.TOO_MANY_REQUESTS:
        return None
    found = re.search(r"again in ([0-9]+) second", reply.text)
    return max(float(found[1]), 1) if found else USUAL_WAIT_S


def _http_date(text: str) -> datetime | None:
    try:
        moment = parsedate_to_datetime(text)
    except ValueError:
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
