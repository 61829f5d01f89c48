"""One VNF at work: its sandbox, its two interfaces, and the channel that commands it.

A foreign image can neither take its modeled time nor stamp a packet. So its ``eth1`` leads to the
program that holds its namespace, the escort, which does both and then sends the packet on.
"""

import contextlib
import itertools
import socket
from collections.abc import Sequence

from detsfc.errors import DetsfcError
from detsfc.testbed.containers.sandboxes import Runtime, Sandbox
from detsfc.testbed.host import cpus
from detsfc.testbed.host.commands import wait_for
from detsfc.testbed.network.namespace import Namespace, veth
from detsfc.testbed.specs import VnfSpec
from detsfc.testbed.workers.handle import Caller
from detsfc.vnfs.channel import VNF_ADDRESS

INLET, OUTLET = "eth0", "eth1"

# A dead VNF's interfaces can outlast the start of its successor, so these names are never reused.
_escort_names = map("escort{}".format, itertools.count(1))


class Instance:
    """Its owner calls ``start``, and ``remove`` or ``release`` however far that came."""

    def __init__(self, spec: VnfSpec, index: int, cores: Sequence[int]) -> None:
        self.spec, self.index, self.cpus = spec, index, list(cores)
        self.sandboxes: list[Sandbox] = []
        """The last does the work. A foreign image has its escort before it."""
        self._namespace: Namespace | None = None
        self._caller: Caller | None = None

    def start(
        self,
        runtime: Runtime,
        outside: Namespace,
        peers: tuple[str, str],
        keys: tuple[bytes, bytes],
        speed_bytes_per_ms: float,
        *,
        escorted: bool = True,
        gauge: int | None = None,
    ) -> None:
        """Its interfaces lead to ``peers`` in ``outside``. The keys are the chain's and its own.

        An image that is not ``escorted`` sends straight to the second peer.
        """
        spec = self.spec
        sandbox = runtime.start(self.cpus, spec.memory_gb)
        self.sandboxes.append(sandbox)
        try:
            inside = self._namespace = Namespace(sandbox.pid)
        except FileNotFoundError:
            raise DetsfcError(f"VNF {spec.name} stopped: {sandbox.last_words()}") from None
        inside.silence()
        if spec.foreign and escorted:
            home, names = outside, (next(_escort_names), next(_escort_names))
            outlets = [veth(names[0], OUTLET, inside), veth(peers[1], names[1], outside)]
            outlets.append(f"link set {names[1]} up")
        else:
            home, names, outlets = inside, (INLET, OUTLET), [veth(peers[1], OUTLET, inside)]
        outside.ip(veth(peers[0], INLET, inside), *outlets)
        inside.ip(f"link set {INLET} up", f"link set {OUTLET} up")
        connection = wait_for(lambda: self._connect(inside), f"VNF {spec.name} to start")
        self._caller = Caller(connection, f"VNF {spec.name}", sandbox.last_words)
        if escorted or not spec.foreign:
            with (
                home.packet_socket(names[0]) as inlet,
                home.packet_socket(names[1], receive=False) as outlet,
            ):
                files = [inlet.fileno(), outlet.fileno(), *([] if gauge is None else [gauge])]
                self._serve(files, keys, speed_bytes_per_ms)
        if spec.foreign:
            try:
                image = runtime.start_foreign(sandbox, spec.options, self.cpus, spec.memory_gb)
            except DetsfcError as error:
                raise DetsfcError(f"VNF {spec.name} could not start: {error}") from None
            self.sandboxes.append(image)

    def hurry(self) -> None:
        """Puts it ahead of the host's other programs on its cores, if the host allows."""
        with contextlib.suppress(OSError):
            cpus.hurry_vnf(self.sandboxes[0].pid)

    def alive(self) -> bool:
        return bool(self.sandboxes) and all(sandbox.alive() for sandbox in self.sandboxes)

    def fault(self) -> str:
        """Why it stopped, or the first thing that it did wrong, to follow its name. Else empty."""
        if self._caller and self.alive():
            with contextlib.suppress(DetsfcError):
                return str(self._caller.call("fault"))
        ended = [sandbox for sandbox in self.sandboxes if not sandbox.alive()]
        return f"stopped: {ended[-1].last_words()}" if ended else "does not answer"

    def kill(self) -> None:
        for sandbox in self.sandboxes[-1:]:
            sandbox.kill()

    def take_counters(self) -> tuple[dict[str, int], str]:
        """What it counted since the last call, and the first thing that it did wrong."""
        if self._caller is None or not self.alive():
            return {}, ""
        answer = self._caller.call("take_counters")
        return answer["counters"], answer["error"]

    def release(self) -> None:
        for sandbox in self.sandboxes:
            sandbox.release()
        if self._caller:
            self._caller.hang_up()
        if self._namespace:
            self._namespace.close()

    def remove(self) -> None:
        self.release()
        while self.sandboxes:
            self.sandboxes.pop().remove()

    def _serve(self, ports: list[int], keys: tuple[bytes, bytes], bytes_per_ms: float) -> None:
        spec = self.spec
        assert self._caller is not None
        refusal = self._caller.call(
            "start",
            ports,
            kind=spec.kind,
            options=spec.options,
            index=self.index,
            chain_key=keys[0].hex(),
            visit_key=keys[1].hex(),
            ns_per_byte=spec.ns_per_byte,
            paced_ns=round(spec.service_ms * 1e6) if spec.paced else None,
            work_bytes=0 if spec.paced else round(spec.service_ms * bytes_per_ms),
            thread_cpus=self.cpus if spec.pinned and not spec.paced else [],
        )
        if refusal:
            raise DetsfcError(f"VNF {spec.name} could not start: {refusal}")

    def _connect(self, inside: Namespace) -> socket.socket | None:
        if not self.alive():
            raise DetsfcError(f"VNF {self.spec.name} stopped: {self.sandboxes[0].last_words()}")
        with inside.entered():
            connection = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        with contextlib.suppress(ConnectionRefusedError):
            connection.connect(VNF_ADDRESS)
            return connection
        connection.close()
        return None
