"""Ctrl-C near compiled code.

Numba runs a little Python while it converts arguments and results, and does not expect that to fail. An
interrupt there becomes a `SystemError`, or crashes the process. So it is put off for a moment instead.
"""

import _thread
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_CONVERSIONS = ("numba.core.serialize", "ctypes")
_guarded = False


def is_guarded() -> bool:
    return _guarded


@contextmanager
def safe_interrupts() -> Iterator[None]:
    global _guarded
    usual = signal.getsignal(signal.SIGINT)
    if is_guarded() or not callable(usual) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def handle(number: int, frame: FrameType | None) -> None:
        if _is_converting(frame):
            threading.Timer(0.002, _thread.interrupt_main).start()
        else:
            usual(number, frame)

    signal.signal(signal.SIGINT, handle)
    _guarded = True
    try:
        yield
    finally:
        _guarded = False
        signal.signal(signal.SIGINT, usual)


def _is_converting(frame: FrameType | None) -> bool:
    while frame is not None and frame.f_globals.get("__name__") not in _CONVERSIONS:
        frame = frame.f_back
    return frame is not None
