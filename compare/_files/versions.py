"""Versions, for --version and provenance."""

import functools
import importlib.metadata
import platform

_RESULT_PACKAGES = ("sexevo", "numpy", "scipy", "numba", "pandas")


@functools.cache
def version(package: str = "sexevo") -> str:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:  # run from a checkout that is not installed
        return "unknown"


def versions() -> dict[str, str]:
    """Of everything that can change a result."""
    return {"python": platform.python_version()} | {
        name: version(name) for name in _RESULT_PACKAGES
    }
