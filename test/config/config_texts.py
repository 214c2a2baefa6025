"""The shipped hourglass file as text, to be retyped in other ways."""

import re

from cbf_safety_filter.config import load_config
from cbf_safety_filter.shipped import shipped_file

CLEAN = shipped_file("config/hourglass.yaml").read_text()
BODY = CLEAN.partition("ros__parameters:\n")[2]
WITHOUT_SHAPE = CLEAN[: CLEAN.index("      clusters:")]


def edited(text=CLEAN, **values):
    """Replace the values of keys, given by their last word."""
    for key, value in values.items():
        text, count = re.subn(rf"(?m)^( +{key}):.*$", rf"\g<1>: {value}", text)
        assert count == 1
    return text


def section(name, body=BODY):
    return f"{name}:\n  ros__parameters:\n{body}"


def load(folder, text):
    path = folder / "room.yaml"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_config(path)
