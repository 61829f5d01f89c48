import os
from pathlib import Path

import pytest

from detsfc.errors import InputError
from detsfc.experiments.results.folder import make_folder, new_folder, write_file


def test_runs_in_the_same_second_get_folders_of_their_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folders = {new_folder(None, "run") for _ in range(5)}
    assert len(folders) == 5
    assert {folder.parent for folder in folders} == {Path("results")}


def test_out_is_used_once_and_earlier_results_stay(tmp_path):
    (tmp_path / "results.json").write_text("earlier")
    folder = new_folder(tmp_path, "run")
    assert folder.parent == tmp_path
    assert list(folder.iterdir()) == []
    assert (tmp_path / "results.json").read_text() == "earlier"


def test_a_run_that_has_written_nothing_yet_keeps_its_folder(tmp_path):
    out = tmp_path / "new" / "out"
    assert new_folder(out, "run") == out
    assert new_folder(out, "run").parent == out


@pytest.mark.parametrize("name", ["../../up", "", "..", "a/b c", "x" * 500])
def test_a_scenario_name_cannot_move_the_folder(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    assert new_folder(None, name).resolve().parent == tmp_path / "results"


@pytest.mark.parametrize("out", ["file", "file/inside"])
def test_a_file_in_the_way_is_bad_input(tmp_path, out):
    (tmp_path / "file").write_text("kept")
    with pytest.raises(InputError, match=r"it is not a folder.*--out"):
        new_folder(tmp_path / out, "run")
    assert (tmp_path / "file").read_text() == "kept"


def test_a_link_is_replaced_and_not_written_through(tmp_path):
    (tmp_path / "other").write_text("kept")
    (tmp_path / "report.html").symlink_to("other")
    write_file(tmp_path / "report.html", "new")
    assert (tmp_path / "other").read_text() == "kept"
    assert (tmp_path / "report.html").read_text() == "new"


@pytest.mark.testbed
def test_what_root_writes_belongs_to_the_caller_of_sudo_and_nothing_else_does(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("SUDO_UID", "1234")
    monkeypatch.setenv("SUDO_GID", "2345")
    outside = tmp_path / "outside"
    outside.touch()
    folder = new_folder(tmp_path / "a" / "b", "run")
    write_file(folder / "results.json", "{}")
    make_folder(folder / "logs")
    write_file(folder / "logs" / "controller.log", "")
    (folder / "soft").symlink_to(outside)
    os.link(outside, folder / "hard")
    for link in ("soft", "hard"):
        write_file(folder / link, "")
    for path in (folder.parent, folder, folder / "results.json", *folder.glob("logs/*")):
        assert (path.stat().st_uid, path.stat().st_gid) == (1234, 2345)
    assert outside.stat().st_uid == tmp_path.stat().st_uid == 0
