"""Print the benchmark tables in Markdown. Exit with 1 if a baseline has another distribution."""

import importlib.metadata
import platform
import sys
from pathlib import Path

from benchmarks import (
    closures,
    contests,
    fixed_points,
    leaps,
    races,
    rules,
    scaling,
    sweeps,
    theory,
)


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.machine()


def main() -> int:
    versions = ", ".join(
        f"{name} {importlib.metadata.version(name)}" for name in ("numpy", "numba")
    )
    print(f"{processor()}, Python {platform.python_version()}, {versions}\n")
    status = races.main()
    for tables in (rules, scaling, contests, fixed_points, closures, leaps, theory, sweeps):
        tables.main()
    return status


if __name__ == "__main__":
    sys.exit(main())
