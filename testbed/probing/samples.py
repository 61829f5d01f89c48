"""What probes and the stall monitors record. Instants are nanoseconds since the Unix epoch."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Sample:
    """One probe. A lost probe has its sequence number and departure alone.

    ``arrived_ns`` is when it reached the egress, ahead of the de-jitter buffer, and
    ``received_ns`` the kernel's timestamp at the destination. ``visits`` holds, for each VNF,
    the instants at which its service began and ended, or None if it did not sign the probe.
    ``proven`` is false unless all did, in order. ``waited_ns`` is the time for which the chain's
    VNFs waited for a core while they served it.
    """

    sequence: int
    sent_ns: int
    received_ns: int | None = None
    arrived_ns: int | None = None
    visits: tuple[tuple[int, int] | None, ...] = ()
    proven: bool = True
    waited_ns: int = 0

    @property
    def latency_ms(self) -> float | None:
        return None if self.received_ns is None else (self.received_ns - self.sent_ns) / 1e6


@dataclass(frozen=True)
class Stall:
    """A time in which a core did not run even its most urgent task."""

    cpu: int
    start_ns: int
    end_ns: int


@dataclass
class HostRecord:
    """The host's behaviour while probes were sent."""

    watched_s: float = 0.0
    stalls: list[Stall] = field(default_factory=list)
