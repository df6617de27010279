"""Download a file from a host that may be busy. Nothing else in riskkit touches the network.

The loop is our own because pooch's retries ignore `Retry-After`, and urllib3's do not cover a connection that
drops once the file has begun.
"""

import contextlib
import email.utils
import random
import threading
from collections import Counter
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from http import HTTPStatus
from time import sleep
from urllib.parse import urlsplit

from riskkit.datasets.cache import Source

_ATTEMPTS = 5  # with waits from 1, 2, 4 and 8 seconds: enough for a hiccup, and under half a minute in all
_LONGEST_WAIT = 120  # seconds: a limit per minute passes, and nobody sits through one per hour
_TIMEOUT = (10, 30)  # seconds to connect, and seconds of silence, before an attempt is given up
_BROKEN_AFTER = 2  # files in a row that used up their attempts: one may be a bad file, two are a bad host
_PATIENCE_SECONDS = 3  # for the sign of life that decides whether a download is offered
_CHUNK_BYTES = 1 << 16


class UnavailableError(Exception):
    """A file could not be had. The message goes on from the file's name."""


class _PassingError(Exception):
    """A failure that another attempt may not meet."""

    def __init__(self, cause: str, *, whole_host: bool = False, retry_after: float = 0) -> None:
        super().__init__(cause)
        self.whole_host, self.retry_after = whole_host, retry_after


def _date(text: str) -> datetime | None:
    try:
        date = email.utils.parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return date if date.tzinfo else date.replace(tzinfo=UTC)


def _retry_after(headers: Mapping[str, str]) -> float:
    """The seconds that the host asks us to wait. A date is read against the host's clock, as ours may be wrong."""
    text = headers.get("Retry-After", "").strip()
    if text.isdecimal():
        return float(text)
    until, now = _date(text), _date(headers.get("Date", "")) or datetime.now(UTC)
    return max((until - now).total_seconds(), 0) if until else 0


def _check_status(status: int, headers: Mapping[str, str], url: str) -> None:
    wait, limited = _retry_after(headers), status == HTTPStatus.TOO_MANY_REQUESTS
    if limited or wait or status == HTTPStatus.REQUEST_TIMEOUT or status >= HTTPStatus.INTERNAL_SERVER_ERROR:
        raise _PassingError(f"the host answered {status}", whole_host=limited or wait > 0, retry_after=wait)
    if status in (HTTPStatus.NOT_FOUND, HTTPStatus.GONE):
        raise UnavailableError(f"has gone from {url} ({status})")
    raise UnavailableError(f"was refused at {url} ({status})")


def _attempt(source: Source) -> bytes:
    import requests

    content = bytearray()
    try:
        with requests.get(source.url, stream=True, timeout=_TIMEOUT) as response:
            if not response.ok:
                _check_status(response.status_code, response.headers, source.url)
            for chunk in response.iter_content(_CHUNK_BYTES):
                content += chunk
                if len(content) > source.size:  # it is not our file, and may have no end
                    break
    except (requests.ConnectionError, requests.Timeout, requests.exceptions.ChunkedEncodingError) as error:
        # urllib3 gives a `reason` only where it could not connect.
        if reason := getattr(next(iter(error.args), None), "reason", None):
            raise _PassingError(
                f"the host cannot be reached ({type(reason).__name__})", whole_host=True
            ) from error
        raise _PassingError("the connection dropped") from error
    except requests.RequestException as error:
        raise UnavailableError(f"could not be downloaded: {error}") from error
    # Where the host gave no length, a drop looks like the end of the file.
    if len(content) < source.size and response.headers.get("Content-Length") != str(len(content)):
        raise _PassingError("the connection dropped")
    return bytes(content)


class Downloader:
    """Gets files with retries, and remembers a host in trouble, so as not to wait again for each of its files."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self._given_up: dict[str, str] = {}
        self._failures_in_a_row: Counter[str] = Counter()

    def get(self, source: Source) -> bytes:
        host = urlsplit(source.url).netloc
        if host in self._given_up:
            raise UnavailableError(f"was not tried: {self._given_up[host]}")
        attempts = _ATTEMPTS if self._failures_in_a_row[host] < _BROKEN_AFTER else 1
        try:
            content = self._with_retries(source, attempts)
        except _PassingError as error:
            asked = f" and asks for a wait of {error.retry_after:,.0f} s" if error.retry_after else ""
            cause = f"{error}{asked}. Run riskkit fetch again later"
            self._failures_in_a_row[host] += 1
            if error.whole_host:
                self._given_up[host] = cause
            raise UnavailableError(f"could not be downloaded: {cause}") from error
        self._failures_in_a_row[host] = 0
        return content

    def _with_retries(self, source: Source, attempts: int) -> bytes:
        for retry in range(attempts - 1):
            try:
                return _attempt(source)
            except _PassingError as error:
                if error.retry_after > _LONGEST_WAIT:
                    raise
                # The random part keeps a class that was turned away together from coming back together.
                wait = max(error.retry_after, 2**retry) + random.uniform(0, 2**retry)
                self._say(f"{source.dataset}: {source.file}: {error}; trying again in {wait:.0f} s")
                sleep(wait)
        return _attempt(source)


def is_reachable(url: str) -> bool:
    """Whether the host answers at all. A thread bounds the wait, since looking up a name has no time limit."""
    import requests

    answered = threading.Event()

    def knock() -> None:
        with contextlib.suppress(requests.RequestException):
            requests.head(url, timeout=_PATIENCE_SECONDS)
            answered.set()

    thread = threading.Thread(target=knock, daemon=True)
    thread.start()
    thread.join(_PATIENCE_SECONDS)
    return answered.is_set()
