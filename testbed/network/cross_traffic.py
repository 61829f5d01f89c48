"""Best-effort load between two cell sites, on a path that the controller has opened."""

from scapy.layers.inet import IP, UDP

from detsfc.testbed.emulator import Emulator
from detsfc.testbed.specs import Site
from detsfc.vnfs.frame import ETHERNET_HEADER
from detsfc.wiring import addresses

PACKET_BYTES = 1500
_DISCARD_PORT = 9


class CrossTraffic:
    """Flows from the moment that it is made, until ``stop``."""

    def __init__(
        self, emulator: Emulator, tag: int, source: Site, destination: Site, rate_mbps: float
    ) -> None:
        self._forwarder, self._tag = emulator.forwarder, tag
        near, far = addresses(tag)
        headers = IP(src=near, dst=far) / UDP(sport=_DISCARD_PORT, dport=_DISCARD_PORT)
        frame = ETHERNET_HEADER + bytes(headers / bytes(PACKET_BYTES - len(headers)))
        sites = [emulator.site(source), emulator.site(destination)]
        self._forwarder.call(
            "start_cross", tag=tag, sites=sites, frame=frame.hex(), rate_mbps=rate_mbps
        )

    def rates_mbps(self) -> tuple[float, float]:
        """What was offered and what arrived, on average since the start."""
        return self.reading()[1:]

    def reading(self) -> tuple[float, float, float]:
        """The seconds since the start, and ``rates_mbps`` at that moment."""
        rates = self._forwarder.call("cross_rates", tag=self._tag)
        return rates["elapsed_s"], rates["offered_mbps"], rates["carried_mbps"]

    def stop(self) -> None:
        self._forwarder.call("stop_cross", tag=self._tag)
