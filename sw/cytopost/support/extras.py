"""Loads the parts whose dependencies are optional."""

import importlib
import json
import shlex
import sys
from pathlib import Path
from types import ModuleType
from urllib.parse import unquote, urlparse

from cytopost.errors import DeviceError


def load(module: str, needed_for: str, extra: str) -> ModuleType:
    """The module, or an error that gives the command to install its extra."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise missing(needed_for, error.name or module, extra) from error


def missing(needed_for: str, package: str, extra: str) -> DeviceError:
    """The error for a package that is not installed."""
    command = shlex.join([sys.executable, "-m", "pip", "install", *_pip_arguments(extra)])
    return DeviceError(f"{needed_for} needs {package}; run: {command}")


def _pip_arguments(extra: str) -> list[str]:
    """Add the extra from wherever this copy came, which pip records (PEP 610)."""
    from importlib import metadata  # slow to load, and needed only for this message

    wanted = f"[{extra}]" if extra else ""
    try:
        installed = metadata.distribution("cytopost")
    except metadata.PackageNotFoundError:
        return [f".{wanted}"]
    records = (
        found.read_text("direct_url.json") for found in metadata.distributions(name="cytopost")
    )
    origin = json.loads(next(filter(None, records), "{}"))
    url = urlparse(origin.get("url", ""))
    path = unquote(url.path)
    if not url.scheme or (url.scheme == "file" and not Path(path).exists()):
        return [f"cytopost{wanted}=={installed.version}"]  # met by this copy, so no index is asked
    if vcs := origin.get("vcs_info"):
        hosted = url._replace(netloc=url.netloc or "localhost").geturl()  # older pips need a host
        return [f"cytopost{wanted} @ {vcs['vcs']}+{hosted}@{vcs['commit_id']}"]
    if url.scheme != "file":
        return [f"cytopost{wanted} @ {origin['url']}"]
    return ["--editable"] * origin.get("dir_info", {}).get("editable", False) + [path + wanted]
