"""Real advisories and decks against the answers published beside them."""

import re

import pytest

from surgefuse.formats.tracks import describe, read_track

ANSWER = re.compile(r"- (\d\d): (\S+Z) ([\d.]+)N ([\d.]+)W, (\d+) kt, (\d+) mb, (\d) forecast positions")


@pytest.fixture(scope="module")
def tracks(reference_data):
    return reference_data / "formats" / "tracks"


@pytest.mark.parametrize(("folder", "advisories"), [("michael_tcm", 23), ("irene_tcm", 9)])
def test_each_advisory_gives_its_published_values(tracks, folder, advisories):
    section = (tracks.parent / "SOURCES.md").read_text().split(f"### tracks/{folder}/")[1].split("###")[0]
    answers = ANSWER.findall(section)
    assert len(answers) == advisories
    for number, time, north, west, wind, pressure, positions in answers:
        track = read_track(next((tracks / folder).glob(f"{number}.*")))
        now = track.current
        assert (f"{now.time:%d/%H%M}Z", now.lat, -now.lon) == (time, float(north), float(west))
        assert (now.wind_kt, now.pressure_mb, len(track.forecasts)) == (int(wind), int(pressure), int(positions))


def test_an_advisory_in_a_web_page_agrees_with_the_same_forecast_in_a_deck(tracks):
    page = tracks / "al062018.fstadv.050.shtml"
    facts = {"time": "2018-09-11T21:00:00Z", "lat": 27.5, "lon": -67.1, "wind_kt": 120, "pressure_mb": 945, "count": 7}
    assert facts.items() <= describe(page).items()
    deck = read_track(tracks / "aal062018_ofcl_carq_stormevents.dat", "2018091118")
    for ours, theirs in zip(read_track(page).forecasts, deck.forecasts[:7], strict=True):
        assert (ours.time, ours.lon, ours.lat, ours.wind_kt) == (theirs.time, theirs.lon, theirs.lat, theirs.wind_kt)
        assert ours.radii_nmi == theirs.radii_nmi


@pytest.mark.parametrize(
    ("name", "counts", "strongest"),
    [
        ("bal092011.dat", (91, 37, 0, 105), ("BEST", "2011-08-24T12:00:00Z", 0, -73.3, 21.9, 957)),
        ("bal142018.dat", (85, 38, 0, 140), ("BEST", "2018-10-10T17:30:00Z", 0, -85.5, 30.0, 919)),
        (
            "aal062018_ofcl_carq_stormevents.dat",
            (1835, 1134, 77, 135),
            ("OFCL", "2018-09-10T18:00:00Z", 24, -66.2, 27.0, 923),
        ),
    ],
)
def test_each_deck_gives_its_published_values(tracks, name, counts, strongest):
    facts = describe(tracks / name)
    assert (facts["lines"], facts["count"], facts["official_cycles"], facts["max_wind_kt"]) == counts
    assert tuple(facts["max_wind_at"].values()) == strongest


def test_other_files_are_left_to_other_readers(reference_data):
    assert describe(reference_data / "pamlico" / "runs.csv") is None
