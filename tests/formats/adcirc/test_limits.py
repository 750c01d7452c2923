"""Oversized input is refused by a process that has little memory to spare."""

import gzip
import subprocess
import sys

import netCDF4

READ_UNDER_A_CAP = """
import resource, sys
import netCDF4, psutil
from surgefuse.errors import InputError
from surgefuse.formats.adcirc import read_mesh, read_peaks, summarise

read_peaks(sys.argv[1])  # Arrow's allocator reserves its address space on first use.
cap = psutil.Process().memory_info().vms + 200 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
for path in sys.argv[2:]:
    for read in (read_mesh, read_peaks, summarise):
        try:
            read(path)
        except InputError as error:
            print(error)
assert resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before < 150 * 2**10
"""


def test_huge_claims_and_bombs_are_refused(maxele, tmp_path):
    opening = b"title\n1 19000000\n60.0 1\n"
    files = {
        "claim": b"title\n1 1000000000000\n60.0 1\n1 0.5\n",
        "claim-within-the-limit": opening + b"1 0.5\n",
        "sets": b"title\n1000000000000 1\n60.0 1\n1 0.5\n",
        **{
            f"bomb-{name}.gz": gzip.compress(start) + gzip.compress(filling * (2**24 // len(filling))) * 24
            for name, start, filling in [
                ("zeros", b"", b"\0"),
                ("digits", opening, b"1"),
                ("blanks", opening, b"\n"),
                ("lines", opening.replace(b"19000000", b"100000"), b"         1     5.0000000000E-001\n"),
                ("netcdf", b"CDF\x01", b"\0"),
            ]
        },
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    with netCDF4.Dataset(tmp_path / "claim.nc", "w") as file:
        file.createDimension("node", 10**12)
        for name in ("x", "zeta_max"):
            file.createVariable(name, "f8", ("node",), chunksizes=(1000,))

    paths = [tmp_path / name for name in [*files, "claim.nc"]]
    done = subprocess.run([sys.executable, "-c", READ_UNDER_A_CAP, maxele, *paths], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    messages = done.stdout.splitlines()
    assert len(messages) == 3 * len(paths)
    assert all("past the limit" in message for message in messages[:3] + messages[-3:])
