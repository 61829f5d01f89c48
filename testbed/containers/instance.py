"""One VNF at work: its program, its two interfaces, and a user's image if it has one.

A foreign image can neither take its modeled time nor stamp a packet. So its ``eth1`` leads to the
program that holds its namespace, the sidecar, which does both and then sends the packet on.
"""

import contextlib
import itertools
from collections.abc import Sequence

from detsfc.errors import DetsfcError
from detsfc.testbed.containers.programs import Program, Programs
from detsfc.testbed.containers.sandboxes import Sandbox
from detsfc.testbed.network.namespace import Namespace, veth
from detsfc.testbed.specs import VnfSpec

INLET, OUTLET = "eth0", "eth1"

# A dead VNF's interfaces can outlast the start of its successor, so these names are never reused.
_sidecar_names = map("sidecar{}".format, itertools.count(1))


class Instance:
    """Its owner calls ``start``, and ``remove`` or ``release`` however far that came."""

    def __init__(self, spec: VnfSpec, index: int, cores: Sequence[int]) -> None:
        self.spec, self.index, self.cpus = spec, index, list(cores)
        self.sandboxes: list[Sandbox] = []
        """The last does the work. A foreign image has its sidecar before it."""
        self._program: Program | None = None

    def start(
        self,
        programs: Programs,
        outside: Namespace,
        peers: tuple[str, str],
        keys: tuple[bytes, bytes],
        *,
        proxied: bool = True,
    ) -> None:
        """Its interfaces lead to ``peers`` in ``outside``. The keys are the chain's and its own.

        An image that is not ``proxied`` sends straight to the second peer.
        """
        spec = self.spec
        program = self._program = programs.take(spec, self.cpus)
        program.caller.name = f"VNF {spec.name}"
        self.sandboxes.append(program.sandbox)
        inside = program.namespace
        if spec.foreign and proxied:
            home, names = outside, (next(_sidecar_names), next(_sidecar_names))
            outlets = [veth(names[0], OUTLET, inside), veth(peers[1], names[1], outside)]
            outlets.append(f"link set {names[1]} up")
        else:
            home, names, outlets = inside, (INLET, OUTLET), [veth(peers[1], OUTLET, inside)]
        outside.ip(veth(peers[0], INLET, inside), *outlets)
        inside.ip(f"link set {INLET} up", f"link set {OUTLET} up")
        if proxied or not spec.foreign:
            with (
                home.packet_socket(names[0]) as inlet,
                home.packet_socket(names[1], receive=False) as outlet,
            ):
                self._serve(program, [inlet.fileno(), outlet.fileno()], keys)
        if spec.foreign:
            try:
                image = programs.runtime.start_foreign(
                    program.sandbox, spec.options, self.cpus, spec.memory_gb
                )
            except DetsfcError as error:
                raise DetsfcError(f"VNF {spec.name} could not start: {error}") from None
            self.sandboxes.append(image)

    def alive(self) -> bool:
        return bool(self.sandboxes) and all(sandbox.alive() for sandbox in self.sandboxes)

    def fault(self) -> str:
        """Why it stopped, or the first thing that it did wrong, to follow its name. Else empty."""
        if self._program and self.alive():
            with contextlib.suppress(DetsfcError):
                return str(self._program.caller.call("fault"))
        ended = [sandbox for sandbox in self.sandboxes if not sandbox.alive()]
        return f"stopped: {ended[-1].last_words()}" if ended else "does not answer"

    def kill(self) -> None:
        for sandbox in self.sandboxes[-1:]:
            sandbox.kill()

    def hand_back(self, programs: Programs) -> None:
        """Gives up its program if that is wanted again. Its interfaces must be gone."""
        if self._program and programs.keep(self._program, self.spec):
            self._program, self.sandboxes = None, []

    def take_counters(self) -> tuple[dict[str, int], str]:
        """What it counted since the last call, and the first thing that it did wrong."""
        if self._program is None or not self.alive():
            return {}, ""
        answer = self._program.caller.call("take_counters")
        return answer["counters"], answer["error"]

    def release(self) -> None:
        for sandbox in self.sandboxes:
            sandbox.release()
        if self._program:
            self._program.release()

    def remove(self) -> None:
        self.release()
        while self.sandboxes:
            self.sandboxes.pop().remove()

    def _serve(self, program: Program, ports: list[int], keys: tuple[bytes, bytes]) -> None:
        spec = self.spec
        refusal = program.caller.call(
            "start",
            ports,
            kind=spec.kind,
            options=spec.options,
            index=self.index,
            chain_key=keys[0].hex(),
            visit_key=keys[1].hex(),
            ns_per_byte=spec.ns_per_byte if self.index else 0,  # The ingress takes the first.
            service_ns=round(spec.service_ms * 1e6),
            paced=spec.paced,
            ordering_ns=round(spec.ordering_ms * 1e6),
            cpus=self.cpus if spec.pinned and not spec.paced else [],
        )
        if refusal:
            raise DetsfcError(f"VNF {spec.name} could not start: {refusal}")
