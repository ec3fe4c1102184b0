"""Optional dependencies, imported on use."""

from importlib import import_module
from types import ModuleType


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


def require(module: str, extra: str, distribution: str | None = None) -> ModuleType:
    """Import `module`, or say which extra brings it. `distribution` is its name for pip, where that differs."""
    try:
        return import_module(module)
    except ModuleNotFoundError as cause:
        package = distribution or module.partition(".")[0]
        raise MissingExtraError(
            f"this needs {package}, which is not installed: run pip install {package}, "
            f"or install fastcanon with its extra: pip install 'fastcanon[{extra}]'"
        ) from cause
