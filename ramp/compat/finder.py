"""This import hook answers the paths and names of earlier releases with today's modules and objects."""

import importlib
import sys
from collections.abc import Sequence
from functools import partial
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

from ramp.compat.former_fields import FORMER_FIELDS, allow_former_fields
from ramp.compat.former_names import FORMER_CONTENTS, FORMER_NAMES
from ramp.compat.moved_modules import MOVED_MODULES


def install() -> None:
    """Put the hook before Python's own finders, which would load a module without its former names."""
    sys.meta_path.insert(0, ReleasedPathFinder())


class ReleasedPathFinder(MetaPathFinder):
    """This finder handles the modules in the tables, and leaves every other import to Python."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name in MOVED_MODULES:
            return ModuleSpec(name, MovedModuleLoader())
        if name not in FORMER_NAMES and name not in FORMER_CONTENTS and name not in FORMER_FIELDS:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec and spec.origin:
            spec.loader = LoaderWithFormerNames(name, spec.origin)
        return spec


class MovedModuleLoader(Loader):
    """This loader gives the very same module for an old path, so `isinstance` and patching work under both paths."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED_MODULES[module.__name__])


class LoaderWithFormerNames(SourceFileLoader):
    """This loader runs a module as usual, and then lets it look up its former names when a program asks for one."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module)["__getattr__"] = partial(find_former_name, module.__name__)
        for class_name, names in FORMER_FIELDS.get(module.__name__, {}).items():
            allow_former_fields(getattr(module, class_name), names)


def find_former_name(module_name: str, name: str) -> Any:
    """Return what the name stood for in this module, or raise `AttributeError` if the module never offered it."""
    if target := FORMER_NAMES.get(module_name, {}).get(name):
        return resolve_name(target)
    if module_name in FORMER_CONTENTS and not name.startswith("_") and not _is_submodule(module_name, name):
        former_module = importlib.import_module(FORMER_CONTENTS[module_name])
        if hasattr(former_module, name):
            return getattr(former_module, name)
    raise AttributeError(f"module {module_name!r} has no attribute {name!r}")


def _is_submodule(package_name: str, name: str) -> bool:
    """Return whether the package has a module of this name. Python asks for it as an attribute before importing it."""
    return PathFinder.find_spec(name, sys.modules[package_name].__path__) is not None
