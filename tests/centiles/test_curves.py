import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hippobayes.atlas.selection import default_atlas_path
from hippobayes.centiles.columns import ColumnReading, named_structure
from hippobayes.centiles.curves import Traits
from hippobayes.centiles.measures import Measured, with_derived
from hippobayes.centiles.reference import (
    CURVES_FILE,
    carried_curves,
    floating_curves,
    protocol_factors,
    reference_curves,
)
from hippobayes.centiles.saved import StudyCurves
from hippobayes.centiles.scales import scale_of
from hippobayes.centiles.standing import ScaledScans, curve_table, place, strays
from hippobayes.errors import InputError
from hippobayes.subfields.settings import SubfieldSettings
from hippobayes.subfields.version import model_name
from recipes.reference_curves import make_curves

KEY = ("hippocampus", "both")
KEYS = list(reference_curves()[0])


def ours(**options):
    return carried_curves(KEY, protocol_factors().model, **options)


def scans(volumes, age=70, sd=0.0, site="", icv=1.5e6, male=0, name="p"):
    volumes, *rest = np.broadcast_arrays(np.atleast_1d(volumes), age, male, icv, sd)
    age, male, icv, sd = (each.astype(float) for each in rest)
    who = Traits(age, male, icv, np.broadcast_to(np.array(site, object), age.shape))
    people = np.array([f"{name}{n}" for n in range(len(age))])
    return ScaledScans.of(KEY, people, who, Measured(volumes.astype(float), sd))


def median(curves, **who):
    return place(curves, scans(6000, **who))[0]["p50"].to_numpy()


def controls(n, ratio, site="", seed=0):
    rng = np.random.default_rng(seed)
    ages = rng.uniform(50, 85, n)
    volumes = ratio * median(ours(), age=ages) * np.exp(rng.normal(0, 0.07, n))
    return scans(volumes, ages, site=site, name="control")


def test_the_recipe_makes_the_bundled_curves(shared_data):
    made, stored = make_curves(shared_data / "reference"), json.loads(CURVES_FILE.read_bytes())
    for structure, hemi in KEYS:
        for name, value in stored["curves"][structure][hemi].items():
            assert made["curves"][structure][hemi][name] == pytest.approx(value, abs=2e-4)


@given(st.sampled_from(KEYS), st.floats(0.05, 0.95))
def test_each_scale_has_its_inverse_and_its_slope(key, share):
    scale = scale_of(key)
    value = np.array([share * {"occupancy": 1, "asymmetry": -150}.get(key[0], 5000)])
    assert scale.inverse(scale.forward(value)) == pytest.approx(value)
    rise = scale.forward(value * 1.00001) - scale.forward(value * 0.99999)
    assert scale.slope(value) == pytest.approx(rise / (2e-5 * value), rel=1e-4)


def test_derived_measures_have_the_spread_of_draws():
    volumes = {("hippocampus", "L"): (3000, 90), ("hippocampus", "R"): (3500, 150)}
    volumes |= {("temporal_horn", "L"): (900, 60), ("temporal_horn", "R"): (500, 40)}
    found = with_derived({key: Measured(*map(np.float64, each)) for key, each in volumes.items()})
    means, sds = np.array([*volumes.values()]).T
    covariance = np.kron(np.eye(2), [[1, 0.5], [0.5, 1]]) * np.outer(sds, sds)
    left, right, *horns = np.random.default_rng(0).multivariate_normal(means, covariance, 20000).T
    for key, draws in {
        ("hippocampus", "both"): left + right,
        ("asymmetry", "both"): 200 * (left - right) / (left + right),
        ("occupancy", "both"): (left + right) / (left + right + sum(horns)),
    }.items():
        assert (found[key].values, found[key].sd) == pytest.approx(
            (draws.mean(), draws.std()), rel=0.02
        )


@given(st.floats(1500, 12000), st.floats(18, 110), st.floats(0, 600), st.sampled_from([0, 3, 300]))
def test_a_centile_lies_in_its_interval_and_rises_with_the_volume(volume, age, sd, n):
    table, _ = place(ours(), scans([volume, 1.02 * volume], age, sd), controls(n, 1) if n else None)
    assert (table.z_low <= table.z).all() and (table.z <= table.z_high).all()
    assert table.z[0] < table.z[1]


def test_a_worse_scan_old_age_and_a_t2_each_widen_the_interval():
    def width(curves, **who):
        table, _ = place(curves, scans(median(curves, **who), **who))
        return (table.z_high - table.z_low)[0]

    plain = width(ours(), age=35)
    assert plain < min(width(ours(), age=35, sd=400), width(ours(), age=85)) - 0.1
    assert plain < width(ours(with_t2=True), age=35) - 0.1


def test_an_unknown_head_size_widens_the_usual_range_and_sex_then_stands_in_for_it():
    table, _ = place(ours(), scans(6000, icv=[1.5e6, np.nan, np.nan], male=[0, 0, 1]))
    assert (table.p95 / table.p5)[1] > 1.03 * (table.p95 / table.p5)[0]
    assert table.p50[2] / table.p50[1] == pytest.approx(1.085, abs=0.02)


def test_a_few_controls_move_the_curves_part_of_the_way_and_many_take_over():
    moved = [median(place(ours(), scans(6000), controls(n, 0.8))[1])[0] for n in (1, 5, 2000)]
    one, five, many = np.log(moved / median(ours())) / np.log(0.8)
    assert 0.1 < one < 0.6 and one < five < 0.95 and many == pytest.approx(1, abs=0.03)


def test_each_site_gets_its_own_level_and_a_new_site_a_wider_interval():
    sites = np.repeat(["a", "b"], 200)
    theirs = controls(400, np.where(sites == "a", 0.9, 1.1), sites)
    table, _ = place(ours(), scans(6500, site=["a", "b", "c"], age=[70] * 3), theirs)
    np.testing.assert_allclose(table.p50 / median(ours()), [0.9, 1.1, 1], atol=0.02)
    assert np.argmax(table.z_high - table.z_low) == 2
    assert table.reference[2] == "bundled and 400 controls, none of this site"


def test_old_controls_extend_the_ages_that_are_not_extrapolated():
    people = scans(5000, [19, 20, 86.9, 93, 97])
    assert place(ours(), people)[0].extrapolated.tolist() == [True, False, False, True, True]
    assert place(ours(), people, scans(5000, 95))[0].extrapolated.tolist()[3:] == [False, True]


def test_a_failed_measurement_is_a_stray_but_another_sites_level_is_not():
    sites = np.repeat(["a", "b"], [40, 10])
    ratios = np.where(sites == "a", 1, 0.55) * np.where(np.arange(50) == 7, 0.3, 1)
    assert np.flatnonzero(strays(floating_curves(KEY), controls(50, ratios, sites))).tolist() == [7]


def test_saved_curves_place_the_next_scan_as_the_study_would():
    table, curves = place(ours(), scans(6000, site="a"), controls(30, 0.9, "a"))
    saved = StudyCurves.from_json(json.loads(json.dumps(StudyCurves({KEY: curves}).as_json())))
    assert place(saved.curves[KEY], scans(6000, site="a"))[0].equals(table)


def test_the_yearly_change_is_the_slope_of_the_median():
    table = curve_table(KEY, place(ours(), scans(6000), controls(30, 0.9))[1])
    np.testing.assert_allclose(table.yearly_change[1:-1], np.gradient(table.p50, 2)[1:-1], atol=1.5)
    assert table.set_index("age").yearly_change_high[80] < 0


def test_the_factors_are_for_one_version_of_the_model():
    assert carried_curves(KEY, "model1-abcdef") is None and carried_curves(KEY, "") is None
    assert carried_curves(KEY, f"{protocol_factors().model} and model1-abcdef") is None


@pytest.mark.parametrize(
    ("name", "found"),
    [
        *((name, ("hippocampus", "L")) for name in ("LeftHippoVol", "Left-Hippocampus", "hc_l")),
        ("mcmc_R_hippocampus_volume_mm3", ("hippocampus", "R")),
        ("rh.Whole_hippocampus", ("hippocampus", "R")),
        ("Total hippocampal volume (ml)", ("hippocampus", "both")),
        ("HIPPOVOL", ("hippocampus", None)),
        ("Right-Inf-Lat-Vent", ("temporal_horn", "R")),
        ("amygdala_mean", ("amygdala", "mean")),
        *((name, None) for name in ("Hippocampal_tail", "parahippocampal", "hippocampus/ICV")),
        *((name, None) for name in ("hippocampus_L_sd", "hippocampus (%)", "hip_z", "nWBV")),
    ],
)
def test_a_columns_name_gives_its_structure_only_if_it_says_nothing_else(name, found):
    assert named_structure(name) == found


@pytest.mark.parametrize(("value", "mm3"), [(7000, 7000), (6.2, 6200), (3400, 6800), (2.6, 5200)])
def test_a_column_without_a_side_becomes_the_sum_in_mm3(value, mm3):
    reading = ColumnReading.of("hippocampus", None, value)
    assert (reading.key, reading.factor * value) == (KEY, pytest.approx(mm3))


@pytest.mark.parametrize(
    ("side", "value"), [("L", 7500), (None, 0.0045), (None, 0.45), (None, -0.2)]
)
def test_a_column_of_the_wrong_size_is_refused(side, value):
    with pytest.raises(InputError, match="not such a volume"):
        ColumnReading.of("hippocampus", side, value)


def test_the_factors_are_those_of_the_bundled_model():
    """If not, run ``recipes.reference_factors``."""
    assert protocol_factors().model == model_name(default_atlas_path(), SubfieldSettings())
