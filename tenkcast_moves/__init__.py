"""Keeps the import paths of earlier releases working, and with them their pickles, from the one table of moves.

`pipeline` and `tsrga_core` both call `install`. This package stands apart so that neither has to load the other.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

from tenkcast_moves.table import MODULES, NAMES

CHANGED = MODULES.keys() | {name.rpartition(".")[0] for name in NAMES}


class _OldPath(ModuleType):
    """A module that looks for the names it lacks where they went."""

    def __getattr__(self, name: str) -> Any:
        if name == "__all__":
            return [each for each in dir(self) if not each.startswith("_")]
        wanted = NAMES.get(f"{self.__name__}.{name}", name)
        if not name.startswith("__") and not self._is_submodule(name):
            for module in (self, *self._successors()):
                if wanted in vars(module):
                    return vars(module)[wanted]
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")

    def __dir__(self) -> list[str]:
        return sorted({name for module in (self, *self._successors()) for name in vars(module)})

    def _successors(self) -> list[ModuleType]:
        return [import_module(name) for name in MODULES.get(self.__name__, ())]

    def _is_submodule(self, name: str) -> bool:
        """`from package import module` asks for an attribute first, which must not load the package's successors."""
        full = f"{self.__name__}.{name}"
        return full in MODULES or PathFinder.find_spec(full, vars(self).get("__path__", [])) is not None


class _Loader:
    """Loads a changed module as an `_OldPath`: from its file if it still has one, else empty."""

    def __init__(self, own: Any) -> None:
        self._own = own

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _OldPath(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        if self._own:
            self._own.exec_module(module)

    def __getattr__(self, name: str) -> Any:  # such as get_source, for tracebacks
        return getattr(self._own, name)


class _Finder:
    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name not in CHANGED:
            return None
        is_package = any(other.startswith(f"{name}.") for other in MODULES)
        spec = PathFinder.find_spec(name, path) or ModuleSpec(name, None, is_package=is_package)
        spec.loader = _Loader(spec.loader)  # type: ignore[assignment]
        return spec


def install() -> None:
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)
