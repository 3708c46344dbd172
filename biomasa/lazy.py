"""A package's public names, imported on first use so that each command loads only what it needs."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any


def on_first_use(
    package: str, names_by_module: Mapping[str, Sequence[str]], packages: Sequence[str] = ()
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A package's ``__getattr__`` and ``__dir__`` (PEP 562).

    The modules of `names_by_module` are relative to `package`. So are `packages`, which are
    themselves imported on first use.
    """
    module_by_name = {name: module for module, names in names_by_module.items() for name in names}

    def import_name(name: str) -> Any:
        if name in packages:
            return importlib.import_module(f"{package}.{name}")
        if name in module_by_name:
            return getattr(importlib.import_module(f"{package}.{module_by_name[name]}"), name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    def list_names() -> list[str]:
        return [*sys.modules[package].__all__, *packages]

    return import_name, list_names
