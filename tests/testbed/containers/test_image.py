import io
import tarfile

import pytest

docker = pytest.importorskip("docker")
from detsfc.testbed.containers import image  # noqa: E402

pytestmark = pytest.mark.testbed


@pytest.fixture
def client():
    client = docker.from_env()
    yield client
    client.close()


def test_an_unprivileged_container_has_the_vnfs_and_the_standard_library(client):
    tag = image.ensure_image(client, print)
    said = []
    assert image.ensure_image(client, said.append) == tag
    assert said == []

    code = (
        "import asyncio, ctypes, decimal, ipaddress, logging, random, re, statistics, zlib, hmac\n"
        "import detsfc.vnfs.main\n"
        "print(ctypes.CDLL(None).getuid(), hmac.digest(b'Jefe', "
        "b'what do ya want for nothing?', 'sha256').hex()[:16])"
    )
    interpreter = client.images.get(tag).attrs["Config"]["Entrypoint"][:-1]
    output = client.containers.run(
        tag,
        entrypoint=[*interpreter, code],
        user="65534",
        read_only=True,
        cap_drop=["ALL"],
        network_mode="none",
        remove=True,
    )
    # The second test case of RFC 4231.
    assert output.split() == [b"65534", b"5bdcc146bf60754e"]


def test_a_new_build_removes_old_images_but_not_one_in_use_or_a_users_own(client, monkeypatch):
    monkeypatch.setattr(image, "REPOSITORY", "detsfc-test-vnf")

    def build(version):
        content = io.BytesIO()
        with tarfile.open(fileobj=content, mode="w") as archive:
            archive.addfile(tarfile.TarInfo(version))
        monkeypatch.setattr(image, "_archive", content.getvalue)
        monkeypatch.setattr(image, "_fingerprint", lambda: version)
        return image.ensure_image(client, print)

    def tags():
        found = client.images.list(filters={"reference": "detsfc-test-*"})
        return {tag for each in found for tag in each.tags}

    container = client.containers.create(build("in-use"), network_mode="none")
    try:
        client.api.tag(build("renamed"), "detsfc-test-own", "kept")
        build("old")
        build("new")
        assert tags() == {"detsfc-test-vnf:in-use", "detsfc-test-own:kept", "detsfc-test-vnf:new"}
    finally:
        container.remove()
        for tag in tags():
            client.images.remove(tag)
