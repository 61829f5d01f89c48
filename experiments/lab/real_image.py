"""Builds the real functions' image from Debian's packages, with no image registry."""

import contextlib
import shutil
import tempfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import docker

from detsfc.errors import DetsfcError, InputError
from detsfc.experiments.bootstrap import apt
from detsfc.experiments.bootstrap.cache import cache_folder, setting_up
from detsfc.experiments.bootstrap.steps import run_step
from detsfc.model import REAL_KINDS, Vnf
from detsfc.testbed.containers import engine
from detsfc.vnfs.real import IMAGE, PACKAGES, SUITE

_KEYRING = Path("usr/share/keyrings/debian-archive-keyring.gpg")
_PREVIOUS_SUITE = "bookworm"


def prepare_real(vnfs: Iterable[Vnf], runtime: str, say: Callable[[str], None]) -> None:
    """Builds the image if one of the VNFs needs it and the engine lacks it."""
    real = next((vnf for vnf in vnfs if vnf.kind in REAL_KINDS), None)
    if real is None:
        return
    client = None if runtime == "process" else engine.connect()
    if client is None:
        raise InputError(f"VNF {real.name} is a real function, which needs a Docker engine")
    with contextlib.closing(client):
        if not _exists(client):
            with setting_up(say):
                if not _exists(client):  # Else another run has just built it.
                    _build(client, say)


def _exists(client: docker.DockerClient) -> bool:
    with engine.explained(f"look for the image {IMAGE}"):
        return bool(client.api.images(IMAGE))


def _build(client: docker.DockerClient, say: Callable[[str], None]) -> None:
    if not (shutil.which("mmdebstrap") and ("/" / _KEYRING).exists()):
        if not apt.is_usable():
            raise DetsfcError("the real functions need mmdebstrap and debian-archive-keyring")
        apt.install(["mmdebstrap", "debian-archive-keyring"], say)
    say("Building the image of the real functions from Debian's packages. This is done once")
    with tempfile.TemporaryDirectory(dir=cache_folder()) as name:
        folder = Path(name)
        folder.chmod(0o755)  # apt reads the keys as a user of its own.
        keyring = trusted_keyring("/" / _KEYRING, folder)
        _extract(SUITE, PACKAGES, keyring, folder / "image.tar")
        with engine.explained(f"import the image {IMAGE}"):
            repository, tag = IMAGE.split(":")
            answer = client.api.import_image_from_file(str(folder / "image.tar"), repository, tag)
    if not _exists(client):
        raise DetsfcError(f"the image {IMAGE} could not be built: {str(answer).strip()}")


def trusted_keyring(hosts: Path, folder: Path) -> Path:
    """Keys that vouch for the suite. Each release is signed with the previous one's key too.

    Ubuntu 22.04 is two releases behind, so it gets the keys from the release in between.
    """
    if any(hosts.parent.glob(f"debian-archive-{_PREVIOUS_SUITE}-*")):
        return hosts
    _extract(_PREVIOUS_SUITE, ["debian-archive-keyring"], hosts, folder / "keys")
    return folder / "keys" / _KEYRING


def _extract(suite: str, packages: Sequence[str], keyring: Path, target: Path) -> None:
    """No package's script is run, which these programs do not need."""
    # Given a file, apt warns of a legacy keyring, and an old mmdebstrap fails on any warning.
    keys = target.with_name(f"{suite}-keys")
    keys.mkdir()
    shutil.copyfile(keyring, keys / keyring.name)
    options = ["--variant=extract", f"--keyring={keys}", f"--include={','.join(packages)}"]
    run_step(f"fetch Debian's {', '.join(packages)}", ["mmdebstrap", *options, suite, target])
