"""Which of a visit's files is processed, and that the others are accounted for."""

from pathlib import Path

import pytest

from hippobayes.errors import InputError


def bids(*names):
    return [f"{name.partition('_')[0]}/anat/{name}.nii.gz" for name in names]


@pytest.mark.parametrize(
    ("taken", "others", "reason"),
    [
        ("run-1_T1w", ["ce-gad_run-1_T1w"], "contrast agent"),
        ("run-2_T1w", ["ce-Gadolinium_T1w", "acq-postcontrast_T1w"], "contrast agent"),
        ("ce-none_T1w", ["ce-gd_T1w"], "contrast agent"),
        ("acq-precontrast_T1w", ["acq-mprageGad_T1w"], "contrast agent"),
        ("rec-rms_T1w", [f"echo-{n}_T1w" for n in (1, 2, 3, 4)], "single echo"),
        ("acq-memprageRMS_T1w", ["acq-memprage_echo-1_T1w"], "single echo"),
        ("echo-2_T1w", ["echo-10_T1w"], "another echo"),
        ("rec-norm_T1w", ["rec-ND_T1w", "rec-orig_T1w"], "reconstruction"),
        ("part-mag_T1w", ["part-phase_T1w", "part-imag_T1w"], "no magnitude"),
        ("desc-preproc_T1w", ["space-MNI152NLin2009cAsym_desc-preproc_T1w"], "template's space"),
        ("T1w", ["UNIT1"], "MP2RAGE"),
        ("UNIT1", ["ce-gad_T1w"], "contrast agent"),
    ],
)
@pytest.mark.parametrize("is_bids", [True, False])
def test_one_file_is_taken_and_each_other_has_its_reason(plan, taken, others, reason, is_bids):
    files = bids(*(f"sub-01_{name}" for name in [taken, *others]))
    study = plan(files if is_bids else [Path(name).name for name in files])
    (scan,) = study.scans.values()
    assert (Path(scan.path).name, scan.warnings) == (f"sub-01_{taken}.nii.gz", [])
    assert len(study.passed_over) == len(others)
    assert all(reason in why for why in study.passed_over.values())


def test_a_sidecar_can_give_the_contrast_agent_away(plan):
    files = dict.fromkeys(bids("sub-01_run-1_T1w", "sub-01_run-2_T1w"), "")
    files["sub-01/anat/sub-01_run-1_T1w.json"] = '{"ContrastBolusIngredient": "GADOLINIUM"}'
    assert list(plan(files).scans) == ["sub-01_run-2"]


def test_a_poor_scan_is_processed_with_a_warning_where_there_is_no_other(plan):
    study = plan(bids("sub-1_ce-gad_T1w", "sub-2_space-MNI152Lin_T1w", "sub-3_UNIT1"))
    enhanced, normalised, mp2rage = study.scans.values()
    assert "contrast agent" in enhanced.warnings[0]
    assert "not the person's millimetres" in normalised.warnings[0]
    assert (mp2rage.name, mp2rage.warnings) == ("sub-3", [])


def test_a_person_without_a_t1_does_not_vanish(plan):
    study = plan(bids("sub-1_T1w", "sub-2_T2w", "sub-3_part-phase_T1w"))
    assert list(study.people) == ["sub-2", "sub-3"]


def test_an_input_with_nothing_to_take_says_why(plan):
    with pytest.raises(InputError, match=r"no scan found.*no magnitude image"):
        plan(bids("sub-3_part-phase_T1w"))


def test_another_input_into_a_used_output_folder_is_said(plan, tmp_path):
    (record := tmp_path / "out/work/scans/sub-first/source.json").parent.mkdir(parents=True)
    record.write_text("{}")
    (note,) = plan(["second.nii"]).notes
    assert "'sub-first'" in note and "left out of the tables" in note
