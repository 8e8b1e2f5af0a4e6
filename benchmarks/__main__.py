"""Runs every benchmark, or those named: python -m benchmarks [NAME...]"""

import os
import pkgutil
import platform
import subprocess
import sys
from pathlib import Path

NAMES = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]


def _measures(name: str) -> bool:
    return "\ndef measure(" in Path(__file__).with_name(f"{name}.py").read_text(encoding="utf-8")


if __name__ == "__main__":
    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    failed = False
    for name in sys.argv[1:] or filter(_measures, NAMES):
        print(f"\n## {name}\n\n| Figure | Measured | Target |\n|---|---|---|", flush=True)
        # A process each, so that one study's memory and caches do not colour the next.
        code = f"import sys; from benchmarks import {name} as b, figure; sys.exit(not figure.show(b.measure()))"
        failed |= subprocess.run([sys.executable, "-c", code], check=False).returncode != 0
    sys.exit(failed)
