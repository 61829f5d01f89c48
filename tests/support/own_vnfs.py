"""Images for tests of users' own VNFs, all built on the example's."""

import contextlib
import io
import secrets
from pathlib import Path

from detsfc.testbed.containers import engine
from detsfc.testbed.containers.image import ensure_image

EXAMPLES = Path(__file__).parents[2] / "examples"

# Arguments for the image's python3.
_FORWARD = (EXAMPLES / "image_vnf" / "forward.py").read_text()
EXITS = ["-c", "raise SystemExit('no licence')"]
EXITS_AT_FIRST_PACKET = ["-c", _FORWARD.replace("outlet.send", "0 + ")]
CUTS_THE_TRAILER = [
    "-c",
    _FORWARD.partition("while True")[0]
    + "while frame := inlet.recv(2048):\n"
    + "    outlet.send(frame[: 14 + int.from_bytes(frame[16:18], 'big')])",
]
# The ioctls of `brctl addbr`, `brctl addif` and `ifconfig up`.
BRIDGES = [
    "-c",
    """import fcntl, signal, socket, struct
handle = socket.socket()
fcntl.ioctl(handle, 0x89A0, b"br0".ljust(16, bytes(1)))
for port in ("eth0", "eth1"):
    fcntl.ioctl(handle, 0x89A2, struct.pack("16si20x", b"br0", socket.if_nametoindex(port)))
fcntl.ioctl(handle, 0x8914, struct.pack("16sH22x", b"br0", 0x1043))
signal.pause()""",
]


@contextlib.contextmanager
def example_images():
    """The example image, and the same with a bare python3 as its entry point."""
    example, python = (f"detsfc-test-{name}:{secrets.token_hex(4)}" for name in ("own", "python"))
    with contextlib.closing(engine.connect()) as client, contextlib.ExitStack() as stack:
        base = {"BASE": ensure_image(client, print)}
        client.images.build(path=str(EXAMPLES / "image_vnf"), tag=example, buildargs=base, rm=True)
        stack.callback(client.images.remove, example)
        recipe = io.BytesIO(f'FROM {example}\nENTRYPOINT ["python3"]'.encode())
        client.images.build(fileobj=recipe, tag=python, rm=True)
        stack.callback(client.images.remove, python)
        yield example, python
