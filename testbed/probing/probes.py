"""Commands the prober, and turns what it caught into samples."""

import contextlib
import math
import threading
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass

from detsfc.testbed.endpoints import LOAD_PORT, Endpoints
from detsfc.testbed.probing import packet as probe_packet
from detsfc.testbed.probing.samples import Sample
from detsfc.testbed.specs import ChainSpec
from detsfc.testbed.workers.handle import Worker
from detsfc.vnfs.frame import Frame

_MIN_LOST_MS = 1000
_RATE_SHARE = 0.8
"""Probes take at most this much of a chain's rate, so its own limit never holds them up."""


@dataclass(frozen=True)
class _Stream:
    spec: ChainSpec
    keys: dict[int, bytes]
    deliver: Callable[[Sample], None]


class Probes:
    """``capture``, once set to a list, gathers each probe as it arrived, for a pcap file."""

    def __init__(self, prober: Worker) -> None:
        self.capture: list[tuple[int, bytes]] | None = None
        self._prober = prober
        self._streams: dict[int, _Stream] = {}
        self._lock = threading.RLock()

    def attach(
        self,
        spec: ChainSpec,
        endpoints: Endpoints,
        keys: dict[int, bytes],
        deliver: Callable[[Sample], None],
    ) -> None:
        """``keys`` has the key of each VNF. ``collect`` calls ``deliver``."""
        with self._lock:
            self._prober.call(
                "add",
                [endpoints.sender.fileno(), endpoints.tap.fileno()],
                tag=spec.tag,
                payload=probe_packet.payload(spec.tag, spec.packet_bytes).hex(),
                **_times_ns(spec),
            )
            self._streams[spec.tag] = _Stream(spec, keys, deliver)

    def retime(self, spec: ChainSpec) -> None:
        """Has a chain's probes keep to its new rate and budget."""
        self._prober.call("retime", tag=spec.tag, **_times_ns(spec))

    def detach(self, tag: int) -> None:
        """Probes that are still on their way count as lost."""
        with self._lock:
            if tag in self._streams:
                self._prober.call("remove", tag=tag)
                self.collect()
                del self._streams[tag]

    def send(
        self,
        tags: Collection[int],
        count: int | None,
        interval_ms: float = 0.0,
        in_turn: bool = True,
    ) -> None:
        """Has each chain send ``count`` more probes: None for no end, 0 to stop.

        Chains that go in turn wait for each other's probes. The rest keep to the interval.
        """
        self._prober.call(
            "send",
            tags=list(tags),
            count=count,
            interval_ns=round(interval_ms * 1e6),
            in_turn=in_turn,
        )

    @contextlib.contextmanager
    def uncaptured(self) -> Iterator[None]:
        """Keeps the probes that arrive meanwhile out of ``capture``."""
        capture, self.capture = self.capture, None
        try:
            yield
        finally:
            self.capture = capture

    def start_load(self, spec: ChainSpec, endpoints: Endpoints, rate_mbps: float) -> None:
        """Has datagrams of the probes' size, and the probes with them, fill a rate."""
        with endpoints.datagram_sockets(LOAD_PORT) as (sender, sink):
            self._prober.call(
                "start_load",
                [sender.fileno(), sink.fileno()],
                tag=spec.tag,
                packet_bytes=spec.packet_bytes,
                rate_mbps=rate_mbps,
            )

    def stop_load(self, tag: int) -> tuple[float, float] | None:
        """What was offered and what was carried, in Mbit/s, if the chain had a load."""
        rates = self._prober.call("stop_load", tag=tag)
        return (rates[0], rates[1]) if rates else None

    def collect(self) -> set[int]:
        """Delivers the probes that have finished by now. Returns the tags that may have more.

        It leaves later ones, as on a busy host they can come faster than they are read.
        """
        with self._lock:
            left = math.inf
            while left > 0:
                answer = self._prober.call("collect")
                for tag, sequence, sent_ns, received_ns, data in answer["probes"]:
                    self._finish(tag, sequence, sent_ns, received_ns, bytes.fromhex(data))
                left = min(left - len(answer["probes"]), answer["more"])
            return set(self._streams if answer["more"] else answer["busy"])

    def _finish(
        self, tag: int, sequence: int, sent_ns: int, received_ns: int | None, data: bytes
    ) -> None:
        stream = self._streams[tag]
        if received_ns is None:
            stream.deliver(Sample(sequence, sent_ns))
            return
        if self.capture is not None:
            self.capture.append((received_ns, data))
        stream.deliver(read_sample(stream.spec, stream.keys, sequence, sent_ns, received_ns, data))


def least_interval_ms(spec: ChainSpec) -> float:
    return spec.packet_bytes * 8 / (spec.rate_mbps * _RATE_SHARE) / 1000


def _times_ns(spec: ChainSpec) -> dict[str, int]:
    return {
        "turn_ns": round(2 * spec.budget_ms * 1e6),
        "lost_ns": round(max(_MIN_LOST_MS, 10 * spec.budget_ms) * 1e6),
        "least_interval_ns": round(least_interval_ms(spec) * 1e6),
    }


def read_sample(
    spec: ChainSpec,
    keys: dict[int, bytes],
    sequence: int,
    sent_ns: int,
    received_ns: int,
    data: bytes,
) -> Sample:
    """A probe is proven if it is the one sent, and each VNF has signed it once, in order."""
    frame = Frame.parse(data)
    if frame is None:
        return Sample(sequence, sent_ns, received_ns, proven=False)
    visits = frame.proven_visits(keys)
    times = {index: (began_ns, ended_ns) for index, began_ns, ended_ns in visits}
    return Sample(
        sequence,
        sent_ns,
        received_ns,
        frame.egress_ns,
        tuple(times.get(index) for index in range(len(spec.vnfs))),
        proven=[index for index, _, _ in visits] == sorted(keys)
        and probe_packet.identify(frame.packet) == (spec.tag, sequence, sent_ns),
        waited_ns=frame.waited_ns,
    )
