"""Keeps a library from importing the optional parts that we never use."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType


@contextmanager
def without(*modules: str) -> Iterator[None]:
    """Inside, their import fails as if they were not installed."""
    hidden = [name for name in modules if name not in sys.modules]
    for name in hidden:
        sys.modules[name] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        for name in hidden:
            del sys.modules[name]


@contextmanager
def put_off(module: str, annotated: str) -> Iterator[None]:
    """Inside, an import of it gets a stand-in, which loads it at the first use after the block.

    `annotated` is the one name that the importer needs at once, and only for its annotations.
    """
    if module in sys.modules:
        yield
        return
    import_module(module.rpartition(".")[0])
    sys.modules[module] = stand_in = ModuleType(module)
    vars(stand_in)[annotated] = object
    try:
        yield
    finally:
        del sys.modules[module], vars(stand_in)[annotated]
        vars(stand_in)["__getattr__"] = lambda name: getattr(import_module(module), name)
