"""Mininet's nodes, made to carry the run's token and to stay out of the host's namespace."""

import contextlib
import os
import socket
import subprocess
import threading
import time
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from mininet.node import Node, Switch

from detsfc.errors import DetsfcError
from detsfc.testbed.host import cpus
from detsfc.testbed.host.commands import PATIENCE_S, run, wait_for
from detsfc.testbed.host.ownership import Owner
from detsfc.testbed.network.namespace import Namespace

_AN_HOUR_MS = 3_600_000

# Dozens of daemons share one core with the packets, so their periodic work is put off.
_QUIET = (
    "other_config:n-handler-threads=1",
    "other_config:n-revalidator-threads=1",
    f"other_config:stats-update-interval={_AN_HOUR_MS}",
    f"other_config:max-idle={_AN_HOUR_MS}",
    f"other_config:max-revalidator={_AN_HOUR_MS}",
)


class OwnedNode(Node):  # type: ignore[misc]
    """A Mininet node in a namespace of its own, which ``namespace`` enters."""

    def __init__(self, name: str, owner: Owner, **parameters: Any) -> None:
        self.owner = owner
        self._said = ""
        super().__init__(name, **{**parameters, "inNamespace": True})
        self.namespace = Namespace(self.pid)
        self.namespace.silence()

    def _popen(self, cmd: list[str], **parameters: Any) -> "subprocess.Popen[bytes]":
        shell = subprocess.Popen(cmd, **{**parameters, "env": self.owner.environment(), "cwd": "/"})
        # Mininet keeps the shell's end of the terminal open, and so would wait for ever for the
        # prompt of a shell that has ended, as one does that Ctrl-C hits before it has detached.
        with Path(os.devnull).open("rb") as nothing:
            os.dup2(nothing.fileno(), self.slave, inheritable=False)
        return shell

    def read(self, size: int = 1024) -> str:
        try:
            text: str = super().read(size)
        except OSError:
            why = self._said.strip() or "it said nothing"
            raise DetsfcError(f"the shell of {self.name} ended: {why}") from None
        self._said = (self._said + text)[-300:]
        return text

    @classmethod
    def checkSetup(cls) -> None:
        """Mininet would exit for want of ifconfig, which nothing here calls."""

    def release(self) -> None:
        """Ends the node's shell and lets go of its namespace."""
        self.shell.kill()
        self.outToNode.pop(self.master, None)
        self.inToNode.pop(self.master, None)
        self.cleanup()
        self.namespace.close()


class OwnDaemonSwitch(OwnedNode, Switch):  # type: ignore[misc]
    """An Open vSwitch bridge with its own ovs-vswitchd and database.

    One daemon for all bridges polls every port of the network for each packet in the
    userspace datapath, which costs milliseconds a switch. Port n is the interface ``pn``.
    """

    def __init__(self, name: str, owner: Owner, **parameters: Any) -> None:
        super().__init__(name, owner, **parameters)
        self.folder = owner.folder / name
        self._daemons: list[subprocess.Popen[bytes]] = []
        self._lock = threading.Lock()

    def launch(self, database: bytes, datapath: str, controller: str, ports: list[int]) -> None:
        """Starts the daemons on a copy of an empty database, and makes the bridge."""
        self.folder.mkdir()
        (self.folder / "conf.db").write_bytes(database)
        address = self.folder / "db.sock"
        self._start("ovsdb-server", str(self.folder / "conf.db"), f"--remote=punix:{address}")
        wait_for(lambda: self.running() and address.exists(), f"the database of {self.name}")
        self._start("ovs-vswitchd", f"unix:{address}")
        self.vsctl(
            ["init"],
            ["set", "Open_vSwitch", ".", *_QUIET],
            ["--id=@c", "create", "Controller", f'target="{controller}"', "max_backoff=1000",
             "inactivity_probe=0", "connection_mode=out-of-band"],
            ["add-br", "br0"],
            ["set", "Bridge", "br0", "protocols=OpenFlow13", "fail_mode=secure", "controller=@c",
             f"datapath_type={'system' if datapath == 'kernel' else 'netdev'}",
             f"other_config:datapath-id={self.dpid}", "other_config:disable-in-band=true"],
            # Without this record Open vSwitch resets the qdisc of a port that it takes.
            ["--id=@q", "create", "QoS", "type=linux-noop"],
            *(step for port in ports for step in _adding(port, "qos=@q")),
        )  # fmt: skip

    def stop_echoes(self) -> None:
        """Open vSwitch 3.1 applies ``inactivity_probe`` only at a change after it has connected."""
        self.vsctl(["set", "Bridge", "br0", f"external_ids:connected={time.time_ns()}"])

    @property
    def forwarder_pid(self) -> int:
        return self._daemons[-1].pid

    def settle(self, cores: Collection[int]) -> bool:
        """Pins the daemons, and says whether forwarding got real-time priority."""
        for daemon in self._daemons:
            cpus.pin(daemon.pid, cores)
        return cpus.hurry(self.forwarder_pid, cpus.SWITCH)

    def port_numbers(self) -> set[int]:
        """The numbers of the ports on the bridge, and of interfaces that are meant as ports."""
        names = self.vsctl(["list-ports", "br0"]).split()
        with self.namespace.entered():
            names += [name for _, name in socket.if_nameindex()]
        return {int(name[1:]) for name in names if name[0] == "p"}

    def add_ports(self, ports: Collection[int]) -> None:
        self.vsctl(*(step for port in ports for step in _adding(port)))

    def remove_ports(self, ports: Collection[int]) -> None:
        """Takes ports off the bridge and deletes their interfaces, where they still exist."""
        self.vsctl(*(["--if-exists", "del-port", f"p{port}"] for port in ports))
        with contextlib.suppress(DetsfcError):
            # One group is deleted in one grace period, however many interfaces it has.
            group = min(ports)
            lines = [f"link set p{port} group {group}" for port in ports]
            self.namespace.run(
                "ip", "-force", "-batch", "-", lines=[*lines, f"link delete group {group}"]
            )

    def reconnect(self) -> None:
        """Drops the connection to the controller, which the switch then makes again."""
        run("ovs-appctl", "-t", str(self.folder / "ovs-vswitchd.ctl"), "bridge/reconnect")

    def update_counters(self) -> None:
        """Adds the flow cache's packet counts to the rules', which its timers put off for an hour.

        This empties the cache, so the next packet of each flow takes the slow path.
        """
        run("ovs-appctl", "-t", str(self.folder / "ovs-vswitchd.ctl"), "revalidator/purge")

    def nudge(self) -> None:
        """Wakes the daemon. While it connects to a controller, it sets no timer of its own."""
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX) as connection:
            connection.setblocking(False)
            connection.connect(str(self.folder / "ovs-vswitchd.ctl"))

    def vsctl(self, *steps: list[str]) -> str:
        words = [word for step in steps for word in ("--", *step)]
        with self._lock:
            self.running()
            database = f"--db=unix:{self.folder}/db.sock"
            return run("ovs-vsctl", database, "--retry", f"--timeout={PATIENCE_S:.0f}", *words)

    def release(self) -> None:
        for daemon in self._daemons:
            daemon.kill()
        super().release()

    def _start(self, program: str, *words: str) -> None:
        folders: Mapping[str, Any] = dict.fromkeys(
            ("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR"), os.fspath(self.folder)
        )
        options = (f"--unixctl={self.folder}/{program}.ctl", "-vsyslog:off", "-vconsole:warn")
        with self.namespace.entered():
            daemon = self.owner.spawn(
                f"{self.name}/{program}", [program, *words, *options], **folders
            )
        self._daemons.append(daemon)

    def running(self) -> bool:
        """True, or else it raises with the last words of the daemon that has stopped."""
        for daemon, program in zip(self._daemons, ("ovsdb-server", "ovs-vswitchd"), strict=False):
            if daemon.poll() is not None:
                why = self.owner.last_words(f"{self.name}/{program}")
                raise DetsfcError(f"{program} of switch {self.name} stopped: {why}")
        return True


def _adding(port: int, *settings: str) -> tuple[list[str], list[str]]:
    return (
        ["add-port", "br0", f"p{port}", *settings],
        ["set", "Interface", f"p{port}", f"ofport_request={port}"],
    )
