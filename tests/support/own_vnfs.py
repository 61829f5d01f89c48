"""An image with ordinary software for tests of users' own VNFs, made with no registry."""

import contextlib
import functools
import io
import re
import shutil
import subprocess
import tarfile
from pathlib import Path

from detsfc.testbed.containers import engine
from detsfc.testbed.containers.image import ensure_image
from detsfc.testbed.host.commands import environment

EXAMPLES = Path(__file__).parents[2] / "examples"

_PROGRAMS = ("sh", "sleep", "cat", "rm", "chmod", "ip", "iptables")
_RECIPE = """FROM {}
COPY root /
ENV PATH=/tools:/python/bin
ENTRYPOINT []
CMD ["sleep", "infinity"]
"""


@functools.cache
def tools_image():
    """The testbed's own image, which has python3, with the host's shell, ip and iptables."""
    path = environment()["PATH"]
    files = {f"/tools/{name}": shutil.which(name, path=path) for name in _PROGRAMS}
    files |= {str(each): each for each in Path("/usr/lib").glob("*/xtables/lib[xi]*t_*.so")}
    listing = subprocess.run(["ldd", *files.values()], capture_output=True, text=True).stdout
    libraries = re.findall(r"=> (/\S+)", listing)
    files |= {f"/python/lib/{Path(library).name}": library for library in libraries}
    with contextlib.closing(engine.connect()) as client:
        recipe = _RECIPE.format(base := ensure_image(client, print)).encode()
        tag = f"detsfc-test:tools-{base.partition(':')[2]}"
        if client.images.list(tag):
            return tag
        context = io.BytesIO()
        with tarfile.open(fileobj=context, mode="w", dereference=True) as archive:
            for inside, source in files.items():
                archive.add(source, f"root{inside}")
            entry = tarfile.TarInfo("Dockerfile")
            entry.size = len(recipe)
            archive.addfile(entry, io.BytesIO(recipe))
        context.seek(0)
        client.images.build(fileobj=context, custom_context=True, tag=tag, rm=True)
        return tag
