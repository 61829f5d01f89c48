"""Reads a scenario from TOML, applies command-line flags to it, and writes it out again."""

import json
import os
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from detsfc.errors import InputError
from detsfc.experiments.scenario.chain import read_chain
from detsfc.experiments.scenario.limits import MAX_ARMS, MAX_ARRIVALS_PER_EPOCH, MAX_SCENARIO_BYTES
from detsfc.experiments.scenario.schema import Arm, Emulation, Scenario
from detsfc.experiments.scenario.settings import (
    Place,
    checked,
    checked_table,
    entries,
    tables,
    types_of,
)
from detsfc.experiments.scenario.toml_file import read_toml
from detsfc.model import Model
from detsfc.reading.record import Record
from detsfc.topologies.loading import is_named, misspelt_name
from detsfc.workload import Workload

_FORMAT = 1
_SECTIONS: dict[str, type] = {"model": Model, "workload": Workload, "emulation": Emulation}


def load_scenario(path: str | Path) -> Scenario:
    """The scenario in a file. Paths in it are relative to the file, and come back absolute."""
    file = Path(path)
    document = read_toml(file, MAX_SCENARIO_BYTES)
    return _from_document(document, file.absolute().parent, file.stem, Place(str(file)))


def with_preset(file: Path | None, name: str, preset: dict[str, Any]) -> Scenario:
    """The file's scenario, or else one of that name, with the preset where the file is silent."""
    if file is None:
        return override(Scenario(name=name), **preset)
    scenario, place = load_scenario(file), Place(str(file))
    top = entries(read_toml(file, MAX_SCENARIO_BYTES), place)
    sections = [entries(part, place) for part in top.values() if isinstance(part, dict)]
    stated = set(top).union(*sections)
    return override(scenario, **{key: value for key, value in preset.items() if key not in stated})


def scenario_to_dict(scenario: Scenario) -> dict[str, Any]:
    """Every setting, ready for JSON, under the keys that a scenario file has."""
    document = asdict(scenario)
    options = document.pop("vnf_options")
    for vnf in document["model"]["chain"]:
        vnf.update(options.get(vnf["name"], {}))
    return {"format": _FORMAT, **json.loads(json.dumps(document))}


def override(scenario: Scenario, **flags: Any) -> Scenario:
    """The scenario with the flags that are not None. A flag is a key of any one section."""
    for key, given in flags.items():
        if given is None:
            continue
        place = Place("", f"--{key.replace('_', '-')}")
        value = os.fspath(given) if isinstance(given, os.PathLike) else given
        if key == "arms":
            arms = _read_arms([asdict(arm) for arm in value], Path.cwd(), Place("", "arms"))
            scenario = replace(scenario, arms=arms)
        elif home := _section_of(key):
            value = checked(key, value, types_of(_SECTIONS[home])[key], place)
            section = replace(getattr(scenario, home), **{key: value})
            scenario = replace(scenario, **{home: section})
        else:
            value = checked(key, value, _top_level_types()[key], place)
            scenario = replace(scenario, **{key: value})
    _check_arrivals(scenario.workload, Place("", "workload"))
    return scenario


def _top_level_types() -> dict[str, Any]:
    return {key: hint for key, hint in types_of(Scenario).items() if key != "vnf_options"}


def _section_of(key: str) -> str | None:
    return next((name for name, section in _SECTIONS.items() if key in types_of(section)), None)


def _from_document(document: object, folder: Path, name: str, place: Place) -> Scenario:
    top = entries(document, place)
    version = checked("format", top.pop("format", _FORMAT), int, place / "format")
    if version != _FORMAT:
        raise (place / "format").error(
            f"this version of detsfc reads format {_FORMAT}, not {version}"
        )
    _refuse_misplaced(top, None, place)
    values: dict[str, Any] = {"name": name}
    for key, section in _SECTIONS.items():
        table = entries(top.pop(key, {}), place / key)
        _refuse_misplaced(table, key, place / key)
        chain = {}
        if section is Model and "chain" in table:
            at = place / key / "chain"
            chain["chain"], values["vnf_options"] = read_chain(table.pop("chain"), folder, at)
        values[key] = section(**checked_table(table, types_of(section), place / key), **chain)
    if "arms" in top:
        values["arms"] = _read_arms(top.pop("arms"), folder, place / "arms")
    values |= checked_table(top, _top_level_types(), place)
    values["name"] = values["name"].strip() or name
    values["name"] = Record(str(place), values).name("name")
    if "topology" in values:
        values["topology"] = _find_topology(values["topology"], folder, place / "topology")
    if values.get("requests") is not None:
        values["requests"] = (place / "requests").find_file(values["requests"], folder)
    _check_arrivals(values["workload"], place / "workload")
    return Scenario(**values)


def _find_topology(text: str, folder: Path, place: Place) -> str:
    if is_named(text.strip()):
        return text.strip()
    try:
        return place.find_file(text, folder)
    except InputError:
        if hint := misspelt_name(text):
            raise place.error(hint) from None
        raise


def _refuse_misplaced(table: dict[str, Any], section: str | None, place: Place) -> None:
    """In TOML a key belongs to the last heading above it, which is easy to overlook."""
    for key in table:
        home = _section_of(key)
        if home != section and (home or key in _top_level_types()):
            proper = f"under [{home}]" if home else "at the top, above the first [heading]"
            raise place.error(f"the key {key!r} belongs {proper}")


def _read_arms(value: object, folder: Path, place: Place) -> tuple[Arm, ...]:
    from detsfc.algorithms import load_algorithm

    if isinstance(value, list):
        value = [{"algorithm": item} if isinstance(item, str) else item for item in value]
    arms: list[Arm] = []
    for table, at in tables(value, MAX_ARMS, place):
        _refuse_misplaced(table, "arms", at)
        arm = Arm(**checked_table(table, types_of(Arm), at))
        file, _, function = arm.algorithm.rpartition(":")
        if file.endswith(".py"):
            arm = replace(arm, algorithm=f"{at.find_file(file, folder)}:{function}")
        try:
            load_algorithm(arm.algorithm)
        except InputError as error:
            raise (at / "algorithm").error(str(error)) from None
        if arm in arms:
            raise at.error(f"it is the same as {place.item(arms.index(arm) + 1).key}")
        arms.append(arm)
    return tuple(arms)


def _check_arrivals(workload: Workload, place: Place) -> None:
    if (arrivals := workload.peak_rate * workload.duration) > MAX_ARRIVALS_PER_EPOCH:
        raise place.error(
            f"peak_rate times duration is {arrivals:,.0f}, above the limit of "
            f"{MAX_ARRIVALS_PER_EPOCH:,} arrivals in an epoch"
        )
