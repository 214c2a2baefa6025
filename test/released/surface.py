"""Prints what programs can depend on, as JSON. `second/surface.json` is that of release bfe3a5a."""

import contextlib
import dataclasses
import enum
import importlib
import inspect
import io
import json
import re
import sys
from pathlib import Path

from cbf_safety_filter.cli import main
from cbf_safety_filter.config import SCHEMA

FILES = Path(__file__).with_name("second")
MODULES = "", ".multirotor", ".quadrotor", ".chain", ".sim"
COMMANDS = "check", "demo", "import", "paper", "replay", "simulate", "stress"


def printed(*words):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        main([str(word) for word in words])
    return out.getvalue()


def keys(value, path=""):
    """Return the path of every key, with all the entries of a list as one."""
    if isinstance(value, dict):
        return {each for key, part in value.items() for each in keys(part, f"{path}/{key}")}
    return {k for part in value for k in keys(part, path)} if isinstance(value, list) else {path}


def arguments(name, function):
    """Each with its place, if it has one, so that none can be moved or made compulsory."""
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        where = "" if each.kind is each.KEYWORD_ONLY else place
        yield f"{name}({where}:{each.name})"
        if each.default is not each.empty:
            yield f"{name}({each.name} optional)"


def members(name, thing):
    yield name
    if inspect.isfunction(thing):
        yield from arguments(name, thing)
    elif isinstance(thing, enum.EnumMeta):
        yield from (f"{name}.{each.name}={each.value}" for each in thing)
    elif inspect.isclass(thing) and not issubclass(thing, Exception):
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        yield from (f"{name}.{each.name}" for each in fields if not each.name.startswith("_"))
        yield from arguments(name, thing)
        for key, part in vars(thing).items():
            if not key.startswith("_") and (inspect.isfunction(part) or isinstance(part, property)):
                yield from members(f"{name}.{key}", part)


def surface(with_replay):
    found = {"parameters": {key.key for key in SCHEMA}, "names": set()}
    for module in (importlib.import_module(f"cbf_safety_filter{each}") for each in MODULES):
        for name in module.__all__:
            aliased = module.__name__.endswith(("quadrotor", "filter"))
            thing = None if aliased else getattr(module, name)
            found["names"].update(members(f"{module.__name__[17:]}.{name}", thing))
    for command in COMMANDS:
        found[f"{command} flags"] = set(re.findall(r"--[a-z-]+", printed(command, "--help")))
    configs = sorted(FILES.glob("*.yaml"))
    found["check"] = keys([json.loads(printed("check", each, "--json")) for each in configs[:3]])
    if with_replay:
        words = "replay", FILES / "flight.ulg", "--config", FILES / "lab.yaml", "--json"
        found["replay"] = keys(json.loads(printed(*words)))
    return found


if __name__ == "__main__":
    json.dump({key: sorted(each) for key, each in surface(True).items()}, sys.stdout, indent=0)
