"""Ctrl-C during a long run of HiGHS, which Python would otherwise see only when it ends."""

import signal
import threading
from typing import Any


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with what a search had `found` by then."""

    def __init__(self, found: Any) -> None:
        super().__init__()
        self.found = found


def run_until_interrupted(highs: Any) -> bool:
    """Run, and tell whether Ctrl-C ended it. Another handler of the signal is left alone."""
    in_charge = threading.current_thread() is threading.main_thread()
    if not (in_charge and signal.getsignal(signal.SIGINT) is signal.default_int_handler):
        highs.run()
        return False
    pressed: list[int] = []

    def look(event: Any) -> None:  # Python runs its handlers only while HiGHS calls back
        if pressed:
            event.interrupt()

    for callback in (highs.cbMipInterrupt, highs.cbIpmInterrupt, highs.cbSimplexInterrupt):
        callback.subscribe(look)
    signal.signal(signal.SIGINT, lambda number, frame: pressed.append(number))
    try:
        highs.run()
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    return bool(pressed)
