"""How long `surgefuse demo` takes: as after an install, with nothing compiled, and then again on the same folder."""

import subprocess
import tempfile

from benchmarks.report import print_table, timed
from tests.support.processes import SURGEFUSE, clean_environment

TARGET_SECONDS = 90


def main():
    with tempfile.TemporaryDirectory() as folder:
        caches = {"NUMBA_CACHE_DIR": f"{folder}/numba", "MPLCONFIGDIR": f"{folder}/matplotlib"}

        def demo():
            subprocess.run([SURGEFUSE, "demo", "--out", f"{folder}/out"], env=clean_environment() | caches, check=True)

        rows = [(run, timed(demo)[1], TARGET_SECONDS) for run in ("First run, s", "Second run, s")]
    helps = [timed(lambda: subprocess.run([SURGEFUSE, "--help"], check=True, capture_output=True))[1] for _ in range(5)]
    rows.append(("--help, the slowest of five, s", max(helps), 0.5))
    print_table("surgefuse demo", rows, ("Measure", "Ours", "Target"))


if __name__ == "__main__":
    main()
