"""The entry point of a VNF, in a container or as a process. It waits to be told its job."""

import contextlib
import gc
import os
import socket

from detsfc.vnfs.channel import VNF_ADDRESS, Channel
from detsfc.vnfs.service import Service
from detsfc.vnfs.timing import sharpen_timers

NOBODY = 65534


def main() -> None:
    sharpen_timers()
    if os.geteuid() == 0:  # Only as a plain process, which needed root to find its code.
        os.setgroups([])
        os.setgid(NOBODY)
        os.setuid(NOBODY)
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
        listener.bind(VNF_ADDRESS)
        listener.listen(1)
        connection, _ = listener.accept()
    gc.freeze()  # Keeps collections on the timed path short.
    with contextlib.suppress(EOFError):
        while True:  # The testbed may give it one job after another.
            Service(Channel(connection)).run()


if __name__ == "__main__":
    main()
