from pathlib import Path

import pytest

from hippobayes.errors import InputError, ScanError
from hippobayes.io.records import Record, read_record, run_analysis, run_step, write_record


def raising(error):
    def step():
        raise error

    return step


def test_a_scans_failure_travels_down_but_a_crash_leaves_no_verdict(tmp_path):
    first, second, third = (tmp_path / f"{n}.json" for n in range(3))
    run_step(first, [], raising(ScanError("not a scan")))
    run_step(second, [first], raising(AssertionError("must not run")))
    assert read_record(second).failure == "not a scan"
    with pytest.raises(MemoryError):
        run_step(third, [], raising(MemoryError()))
    assert not third.exists()


def test_an_analysis_that_can_no_longer_run_withdraws_its_tables(tmp_path):
    record, table = tmp_path / "work" / "roc.json", tmp_path / "roc.tsv"
    table.touch()
    run_analysis(record, [], lambda: Record(files=[table]))
    assert table.exists()
    record.unlink()  # as Snakemake does before a job
    run_analysis(record, [], raising(InputError("one group is empty")))
    assert read_record(record).failure == "one group is empty"
    assert not table.exists()


def test_a_moved_output_folder_still_finds_its_own_files_and_its_input(tmp_path, monkeypatch):
    (tmp_path / "out").mkdir()
    monkeypatch.chdir(tmp_path / "out")
    write_record(Path("work/a.json"), Record(files=[Path("own.tsv"), tmp_path / "scan.nii"]))
    (tmp_path / "deeper").mkdir()
    moved = (tmp_path / "out").rename(tmp_path / "deeper" / "out")
    files = [file.resolve() for file in read_record(moved / "work/a.json").files]
    assert files == [moved / "own.tsv", tmp_path / "scan.nii"]


def test_a_step_withdraws_its_last_files_even_if_it_then_crashes_but_never_a_users(tmp_path):
    own, users = tmp_path / "dseg.nii", tmp_path / "scan.nii"
    for file, owned in ((own, True), (users, False)):
        file.touch()
        record = file.with_suffix(".json")
        run_step(record, [], lambda file=file: Record(files=[file]), owns_files=owned)
        with pytest.raises(MemoryError):
            run_step(record, [], raising(MemoryError()), owns_files=owned)
    assert (own.exists(), users.exists()) == (False, True)
