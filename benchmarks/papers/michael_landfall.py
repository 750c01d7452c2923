"""Hurricane Michael's landfall distribution, advisory by advisory, beside where it really came ashore."""

import numpy as np

from benchmarks.report import print_table
from surgefuse.forecast import Gate, draw_landfalls
from surgefuse.formats.tracks import read_track
from tests.support.requirements import reference_folder

REAL_LON, REAL_WIND_KT = -85.5, 140
ADVISORIES = range(7, 18)
# A sketch of the Gulf shore, good to about 10 km. Longitude rises all along it, so it serves as the position.
COAST = [
    *[(-90.0, 30.1), (-89.2, 30.3), (-88.0, 30.23), (-87.2, 30.32), (-86.5, 30.39), (-86.0, 30.28), (-85.7, 30.11)],
    *[(-85.4, 29.93), (-85.35, 29.67), (-85.0, 29.6), (-84.35, 29.9), (-84.0, 30.08), (-83.4, 29.65)],
    *[(-83.05, 29.15), (-82.7, 28.9), (-82.65, 27.5)],
]
GATES = {"the coast": COAST, "latitude 30 N": [(-90.0, 30.0), (-82.0, 30.0)]}


def landfalls(folder, number, line):
    track = read_track(folder / "formats" / "tracks" / "michael_tcm" / f"{number:02}.142018.index-at.xml")
    return track, draw_landfalls(track, Gate.of([line]))


def main():
    for name, line in GATES.items():
        rows = []
        for number in ADVISORIES:
            track, storms = landfalls(reference_folder(), number, line)
            west, east = np.percentile(storms.lon, [5, 95])
            weakest, strongest = np.percentile(storms.wind_kt, [5, 95])
            rows.append(
                [
                    number,
                    f"{np.median(storms.hours) - track.issued.timestamp() / 3600:.0f}",
                    f"{storms.probability:.3f}",
                    f"{storms.along_gate_km.std():.0f}",
                    f"{west:.2f} to {east:.2f}",
                    "yes" if west <= REAL_LON <= east else "NO",
                    f"{weakest:.0f} to {strongest:.0f}",
                ]
            )
        columns = ["Advisory", "Lead, h", "Hits", "Sd, km", "90% region", f"Holds {REAL_LON}"]
        print_table(f"Michael's landfall on {name}", rows, [*columns, f"90% wind, kt (real: {REAL_WIND_KT})"])


if __name__ == "__main__":
    main()
