"""A small synthetic study, as tables and as files."""

import pyarrow as pa

from surgefuse.formats.adcirc import write_peaks
from tests.support.meshes import beach, flood

MESH = beach(60)


def runs_of(heights, fidelity=1, **columns):
    """A runs table and its peaks, for `client.studies.add_runs`. Each run is named by its key in `heights`."""
    table = {"run": list(heights), "fidelity": [fidelity] * len(heights), "height": list(heights.values())}
    return pa.table(table | columns), [flood(MESH, height) for height in heights.values()]


def write_runs(folder, heights, table="runs.csv"):
    folder.mkdir(parents=True, exist_ok=True)
    for run, height in heights.items():
        write_peaks(folder / f"{run}.63", MESH, flood(MESH, height))
    rows = [f"{run},1,{run}.63,{height}\n" for run, height in heights.items()]
    (folder / table).write_text("".join(["run,fidelity,file,height\n", *rows]))
    return folder / table
