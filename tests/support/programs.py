"""Programs that the tests run, from PATH or from where scripts/install-tools.sh puts them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from tests.support.kafka import cache_folder
from tests.support.requirements import unavailable

SEARCH_PATH = os.pathsep.join([str(Path(sys.executable).parent), str(cache_folder() / "bin"), os.environ["PATH"]])


def program(name):
    return shutil.which(name, path=SEARCH_PATH) or unavailable(f"{name} is missing; see scripts/install-tools.sh")


def run(name, *arguments, status=0, **options):
    done = subprocess.run([program(name), *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == status, f"{done.stdout[-3000:]}\n{done.stderr[-3000:]}"
    return done
