"""Synthetic forecast advisories, in the layout of the real ones."""

from datetime import UTC, datetime, timedelta


def advisory_text(
    issued=datetime(2030, 9, 1, 15, tzinfo=UTC), lon=-86.5, lat=25.0, east=0.02, north=0.17, wind=100, number=5
):
    """A storm that moves `east` and `north` degrees an hour at a steady strength."""

    def at(lead):
        time = issued + timedelta(hours=lead - 3)
        x, y = (lon + east * (lead - 3) + 180) % 360 - 180, lat + north * (lead - 3)
        return f"{time:%d/%H%M}Z", f"{abs(y):.1f}{'NS'[y < 0]} {abs(x):5.1f}{'EW'[x < 0]}"

    lines = [
        f"HURRICANE SYNTHETIC FORECAST/ADVISORY NUMBER {number:3}",
        f"SYNTHETIC TEST PRODUCT       AL49{issued.year}",
        f"{issued:%H%M UTC %a %b %d %Y}".upper(),
        "HURRICANE CENTER LOCATED NEAR {1} AT {0}".format(*at(3)),
        "ESTIMATED MINIMUM CENTRAL PRESSURE  960 MB",
        f"MAX SUSTAINED WINDS {wind:3} KT WITH GUSTS TO {wind + 20} KT.",
        "34 KT.......140NE 140SE 100SW 100NW.",
        "AT {} CENTER WAS LOCATED NEAR {}".format(*at(0)),
    ]
    for lead in (12, 24, 36, 48, 72):
        lines += ["", "FORECAST VALID {} {}".format(*at(lead)), f"MAX WIND {wind:3} KT...GUSTS {wind + 20} KT."]
        lines += ["34 KT...140NE 140SE 100SW 100NW."]
    return "\n".join([*lines, "", "$$", ""])
