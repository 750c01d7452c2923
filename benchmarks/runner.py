"""Runs every benchmark of a package, each in a process of its own so that its peak memory is its own."""

import argparse
import pkgutil
import re
import subprocess
import sys
from pathlib import Path
from types import ModuleType

_SCRIPT = re.compile(r"^if __name__ == ", re.MULTILINE)


def run_all(package: ModuleType) -> None:
    folder = Path(package.__path__[0])
    modules = (module.name for module in pkgutil.iter_modules([str(folder)]) if not module.ispkg)
    names = [name for name in modules if _SCRIPT.search((folder / f"{name}.py").read_text())]
    parser = argparse.ArgumentParser(description=package.__doc__)
    parser.add_argument("words", nargs="*", help=f"run only those whose names hold one of these: {', '.join(names)}")
    words = parser.parse_args().words
    failed = []
    for name in names:
        if not words or any(word in name for word in words):
            print(f"\n== python -m {package.__name__}.{name}", flush=True)
            if subprocess.run([sys.executable, "-m", f"{package.__name__}.{name}"], check=False).returncode:
                failed.append(name)
    if failed:
        sys.exit(f"failed: {', '.join(failed)}")
