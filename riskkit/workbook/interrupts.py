"""Make a request to stop unwind the program as Ctrl-C does, and hold it back while files are being moved."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

_STOPS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Stopped(KeyboardInterrupt):
    """A signal asked the program to stop."""

    def __init__(self, number: int) -> None:
        super().__init__()
        self.exit_status = 128 + number


@contextlib.contextmanager
def _handled_by(handler: Callable[[int, Any], None]) -> Iterator[None]:
    # Only the main thread may set handlers, and a signal that is ignored, as under nohup, stays so.
    in_main = threading.current_thread() is threading.main_thread()
    numbers = [n for n in _STOPS if in_main and signal.getsignal(n) not in (signal.SIG_IGN, None)]
    before = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)


def stoppable() -> contextlib.AbstractContextManager[None]:
    """Raise `Stopped` on Ctrl-C, on SIGTERM, or when the terminal closes."""

    def stop(number: int, _frame: Any) -> None:
        raise Stopped(number)

    return _handled_by(stop)


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off those signals until the block has ended."""
    received: list[int] = []
    try:
        with _handled_by(lambda number, _frame: received.append(number)):
            yield
    finally:
        if received:
            signal.raise_signal(received[0])
