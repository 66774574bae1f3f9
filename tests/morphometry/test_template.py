from dataclasses import replace

import numpy as np
import pytest

from hippobayes.io.images import Image
from hippobayes.io.layout import Layout
from hippobayes.io.records import read_record, run_analysis, run_step
from hippobayes.morphometry import steps
from hippobayes.morphometry.convergence import read_progress
from hippobayes.morphometry.files import round_record, template_path, template_record
from hippobayes.morphometry.regions import MARGIN_MM, read_regions, trim
from hippobayes.morphometry.settings import RegistrationSettings
from hippobayes.morphometry.template import finished_template, template_troubles
from tests.morphometry.phantoms import add_regions, anatomy

ROUNDS = 5
SHIFTS = {"sub-a": -3.0, "sub-b": -1.0, "sub-c": 7.0}  # their mean is 1
SETTINGS = RegistrationSettings(tbm_knots_mm=20, vbm_knots_mm=40, max_iterations=30)


def build(layout, scans):
    run_analysis(template_record(layout, 0), [], lambda: steps.first_template(layout, scans))
    for n in range(1, ROUNDS + 1):
        if n > 1:
            steps.later_round(layout, scans, n, 20)
        for scan in scans if n == 1 else []:
            record = round_record(layout, scan, 1)
            run_step(record, [], lambda s=scan: steps.round_registration(layout, s, 1, 20, 30))
        after = [template_record(layout, n - 1)]
        run_analysis(template_record(layout, n), after, lambda n=n: steps.next_template(layout, n))


@pytest.fixture(scope="module")
def layout(tmp_path_factory):
    layout = Layout(tmp_path_factory.mktemp("study"))
    for seed, (scan, shift) in enumerate(SHIFTS.items()):
        add_regions(layout, scan, anatomy(shift, seed=seed))
    blank = anatomy()
    add_regions(layout, "sub-blank", Image(np.full_like(blank.data, 0.5), blank.affine))
    build(layout, [*SHIFTS, "sub-blank"])
    return layout


def test_the_template_is_sharp_and_has_the_mean_shape(layout):
    def miss(template, shift):
        return np.std(template["L", "GM"].data - trim(anatomy(shift), MARGIN_MM).data)

    template = finished_template(layout, ROUNDS)
    assert miss(template, 1.0) < 0.2 * miss(read_regions(template_path(layout, 0)), 1.0)
    assert miss(template, 1.0) < min(miss(template, 0.7), miss(template, 1.3))


def test_rounds_after_convergence_do_nothing(layout):
    progress = read_progress(layout, ROUNDS)
    assert progress.converged
    assert 1 < progress.round < ROUNDS
    assert not read_record(round_record(layout, "sub-a", ROUNDS)).files
    assert not template_path(layout, ROUNDS).exists()


def test_a_scan_that_cannot_be_registered_is_left_out_and_named(layout):
    assert read_progress(layout, ROUNDS).scans == list(SHIFTS)
    assert "study template failed" in template_troubles(layout, "sub-blank", ROUNDS)[0]
    record = layout.record("sub-blank", "registration")
    run_step(record, [], lambda: steps.final_registration(layout, "sub-blank", ROUNDS, SETTINGS))
    assert (
        "registration for L-TBM failed: the source has no contrast" in read_record(record).failure
    )


def test_a_region_unlike_the_template_fails(layout):
    image = anatomy()
    noise = np.random.default_rng(0).normal(0.5, 0.2, image.data.shape)
    add_regions(layout, "sub-noise", Image(noise, image.affine))
    record = layout.record("sub-noise", "registration")
    run_step(record, [], lambda: steps.final_registration(layout, "sub-noise", ROUNDS, SETTINGS))
    assert "correlation with the template" in read_record(record).failure


def test_a_registration_that_does_not_converge_warns(layout):
    assert not steps.final_registration(layout, "sub-c", ROUNDS, SETTINGS).warnings
    hurried = steps.final_registration(layout, "sub-c", ROUNDS, replace(SETTINGS, max_iterations=1))
    assert "L-TBM did not converge" in hurried.warnings[0]


def test_too_few_training_scans_is_the_groups_failure_and_no_scans(tmp_path):
    layout = Layout(tmp_path)
    add_regions(layout, "sub-a", anatomy())
    build(layout, ["sub-a"])
    assert "needs 2 training scans" in read_record(template_record(layout, ROUNDS)).failure
    assert steps.final_registration(layout, "sub-a", ROUNDS, SETTINGS).failure is None
    assert not steps.feature_draws(layout, "sub-a", ROUNDS, 10, seed=0).files
