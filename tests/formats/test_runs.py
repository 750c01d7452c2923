import pytest

from surgefuse.errors import InputError
from surgefuse.formats.runs import read_runs


@pytest.fixture
def table(tmp_path):
    def read(text):
        (tmp_path / "runs.csv").write_text(text)
        return read_runs(tmp_path / "runs.csv")

    return read


@pytest.mark.parametrize(
    "text",
    [
        "run,fidelity,file,heading,wind\n007,2,out/a.63,10,50.5\n",
        "Wind;FILE;Heading;Run;Fidelity\n50,5;out\\a.63;10;007;2\n",
        "run,fidelity,file,wind,heading,expected_gain,note\n007,2,out/a.63,50.5,10,0.3,rerun\n",
        "run,fidelity,file,heading,wind\n007,2,out/a.63,10,50.5\n007,2,out/a.63,10,50.5\n",
    ],
)
def test_spelling_order_notes_and_repeats_change_nothing(text, table, tmp_path):
    (run,) = table(text)
    assert (run.run, run.fidelity, run.file, run.forecast_time) == ("007", 2, tmp_path / "out" / "a.63", None)
    assert list(run.inputs.items()) == [("heading", 10.0), ("wind", 50.5)]


@pytest.mark.parametrize(
    ("written", "hours", "dated"),
    [("-12.5", -12.5, False), ("1970-01-02T00:30:00Z", 24.5, True), ("1970-01-01 19:00-05:00", 24.0, True)],
)
def test_forecast_time_is_hours_or_a_date(written, hours, dated, table):
    (run,) = table(f"run,fidelity,file,forecast_time,wind\na,1,a.63,{written},50\n")
    assert (run.forecast_time, run.dated, run.inputs) == (hours, dated, {"wind": 50})


def test_one_id_may_have_a_run_at_each_fidelity(table):
    assert [run.fidelity for run in table("run,fidelity,file,wind\na,1,a.63,50\na,2,b.63,50\n")] == [1, 2]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("run,file,wind\na,a.63,50\n", "no column fidelity"),
        ("run,fidelity,file,wind\na,0,a.63,50\n", "line 2.*least fidelity"),
        ("run,fidelity,file,wind\na,1,a.63,50\nb,1,b.63,\n", "line 3.*wind"),
        ("run,fidelity,file,wind\na,1,a.63,50\na,1,b.63,50\n", "line 3.*listed twice"),
        ("run,fidelity,file,forecast_time\na,1,a.63,2018101012\n", "line 2.*'2018101012' is not hours"),
        ("run,fidelity,file,forecast_time\na,1,a.63,43386.25\n", "line 2.*spreadsheet's day number"),
    ],
)
def test_faults_are_named(text, cause, table):
    with pytest.raises(InputError, match=cause):
        table(text)
