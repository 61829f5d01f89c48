"""Checks that the engine has the images which a scenario names. The testbed pulls none."""

import contextlib

from docker.errors import NotFound

from detsfc.errors import InputError
from detsfc.experiments.scenario.schema import Scenario
from detsfc.testbed.containers import engine


def check_images(scenario: Scenario) -> None:
    for name, options in scenario.vnf_options.items():
        if image := options.get("image"):
            client = None if scenario.emulation.runtime == "process" else engine.connect()
            if client is None:
                raise InputError(f"VNF {name} is the image {image}, which needs a Docker engine")
            with contextlib.closing(client), engine.explained(f"look for the image {image}"):
                try:
                    client.images.get(image)
                except NotFound:
                    raise InputError(
                        f"VNF {name}: Docker has no image {image}. Build or pull it first."
                    ) from None
