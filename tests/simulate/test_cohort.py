import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hippobayes.cli import main
from hippobayes.io.results import read_result
from hippobayes.simulate.cohort import demo_participants, truth_path, write_demo_scan


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_any_seed_gives_a_demo_that_every_analysis_can_use(seed):
    people = demo_participants(seed)
    at_risk = people[people.group == "MCI"]
    assert (at_risk.conversion_months <= 36).sum() >= 2
    assert (at_risk.conversion_months.isna() & (at_risk.follow_up_months >= 36)).sum() >= 2
    assert people[people.group != "MCI"].conversion_months.isna().all()
    losses = people.groupby("group").simulated_loss.mean()
    assert losses["AD"] > losses["CN"] + 0.1


def test_the_command_writes_the_demos_scans_marked_as_simulated(tmp_path, capsys):
    folder, single = tmp_path / "study", tmp_path / "single"
    assert main(["simulate", str(folder), "--controls", "1", "--patients", "0", "--mci", "0"]) == 0
    assert str(truth_path(folder)) in capsys.readouterr().out
    assert json.loads((folder / "dataset_description.json").read_text())["Simulated"] is True
    assert list(read_result(folder / "participants.tsv").participant_id) == ["sub-01"]
    truth = read_result(truth_path(folder))
    assert truth[truth.structure == "hippocampus"].volume_mm3.between(2200, 4800).tolist() == [1, 1]
    write_demo_scan(single, "sub-01", 0)
    scan = "sub-01_T1w.nii.gz"
    assert (folder / "sub-01/anat" / scan).read_bytes() == (single / scan).read_bytes()


def test_a_folder_of_other_data_is_left_alone(tmp_path, capsys):
    (tmp_path / "participants.tsv").write_text("mine")
    assert main(["simulate", str(tmp_path)]) == 2
    assert "new or empty folder" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_negative_size_is_refused(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main(["simulate", str(tmp_path), "--controls", "-3"])
    assert "not a whole number" in capsys.readouterr().err
