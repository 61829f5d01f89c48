"""An event loop whose timers are good to microseconds, which asyncio's are not."""

import contextlib
import gc
import heapq
import itertools
import select
import socket
import sys
import time
from collections.abc import Callable
from typing import Any

from detsfc.vnfs.channel import Channel
from detsfc.vnfs.timing import Lead, Waiter, sharpen_timers


class Loop:
    """Timers run early by ``lead``, if their actions keep it. A single lead keeps their order."""

    def __init__(self) -> None:
        self.lead = Lead()
        self._epoll = select.epoll()
        self._readers: dict[int, Callable[[], object]] = {}
        self._timers: list[tuple[int, int, Callable[[Any], object], Any]] = []
        self._order = itertools.count()

    def watch(self, descriptor: int, reader: Callable[[], object]) -> None:
        self._readers[descriptor] = reader
        self._epoll.register(descriptor, select.EPOLLIN)

    def forget(self, descriptor: int) -> None:
        self._epoll.unregister(descriptor)
        del self._readers[descriptor]

    def at(self, instant_ns: int, action: Callable[[Any], object], argument: Any = None) -> None:
        """Calls ``action(argument)`` at the instant, in order among equals."""
        heapq.heappush(self._timers, (instant_ns, next(self._order), action, argument))

    def serve(self, server: object) -> None:
        """Runs, answering the testbed's calls with methods of ``server``, until it hangs up."""
        channel = Channel(socket.socket(fileno=int(sys.argv[1])))
        self.watch(channel.fileno(), lambda: channel.answer(server))
        sharpen_timers()
        gc.freeze()
        with contextlib.suppress(EOFError):
            self._run()

    def _run(self) -> None:
        timers, epoll, readers, now_ns = self._timers, self._epoll, self._readers, time.time_ns
        waiter, lead = Waiter(), self.lead
        while True:
            events = epoll.poll(0 if timers else None, 64)
            for descriptor, _ in events:
                if reader := readers.get(descriptor):
                    reader()
            if timers and not events:  # epoll's own timeout counts in milliseconds.
                waiter.wait((epoll,), timers[0][0] - lead.ns)
            while timers and timers[0][0] - lead.ns <= now_ns():
                _, _, action, argument = heapq.heappop(timers)
                action(argument)
