"""The demo's output folder. test_install.py runs the demo itself, and tests/web its live page."""

import pytest

from surgefuse.errors import InputError
from surgefuse_services.demo.folder import staged


def write(folder, text):
    with staged(folder, ["field.png"]) as scratch:
        (scratch / "field.png").write_text(text)


def test_a_second_run_replaces_its_own_files_and_keeps_the_users(tmp_path):
    write(tmp_path, "first")
    (tmp_path / "notes.txt").write_text("mine")
    write(tmp_path, "second")
    assert [(tmp_path / name).read_text() for name in ("field.png", "notes.txt")] == ["second", "mine"]


def test_a_file_that_the_user_changed_is_not_replaced(tmp_path):
    write(tmp_path, "first")
    (tmp_path / "field.png").write_text("annotated")
    with pytest.raises(InputError, match=r"field\.png: the demo did not write this"):
        write(tmp_path, "second")
    assert (tmp_path / "field.png").read_text() == "annotated"


def test_a_run_that_fails_leaves_nothing(tmp_path):
    with pytest.raises(TypeError):
        write(tmp_path, None)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(("out", "complaint"), [(".", "did not write this"), ("field.png", "cannot write in this")])
def test_a_file_in_the_way_is_refused_before_any_work(surgefuse, tmp_path, out, complaint):
    (tmp_path / "field.png").write_text("mine")
    printed = surgefuse("demo", "--out", tmp_path / out, status=2)
    assert complaint in printed.err
    assert printed.out == ""


def test_the_inputs_are_the_same_each_time_and_labelled(surgefuse, tmp_path):
    def written():
        surgefuse("demo", "--inputs-only", "--out", tmp_path / "inputs")
        return {path.name: path.read_bytes() for path in (tmp_path / "inputs").rglob("*") if path.is_file()}

    first = written()
    assert written() == first
    assert b"synthetic" in first["SYNTHETIC.txt"]
    assert first["fort.14"].startswith(b"Synthetic")
