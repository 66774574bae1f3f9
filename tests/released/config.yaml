# Every setting of release b10224e, at its default.
input: null
output: results/study
participants: null
id_column: null
participant_labels: []
targets: [all]
level: group
preset: standard
seed: 0
adjustment: {age_column: age, reference: null}
atlas:
  path: null
  labels: []
  scans: []
  table: null
  vertices: 3500
classify:
  methods: []
  structures: []
  folds: null
  repeats: 10
  threshold: youden
  covariates: [age, sex, icv_mm3]
freesurfer: {subjects_dir: null}
groups:
  column: null
  positive: []
  control: []
  split: null
  test_fraction: 0.5
morphometry: {template: study, template_rounds: 15, voxel_mm: 1, tbm_knots_mm: 5, vbm_knots_mm: 10, max_iterations: 60,
  draws: 3600, models: 300, test_draws: 20, regress_age: true}
prognosis:
  at_risk: [MCI]
  conversion_column: conversion_months
  follow_up_column: follow_up_months
  horizons: [12, 24, 36]
  folds: 20
  repeats: 100
  describe: [mmse]
  outside_column: null
qc:
  exclude: []
  include_warned: true
sampling: {sampler: standard, chains: 4, warmup: 40, first_draws: 240, min_draws: 0, max_draws: 1440,
  chunk_draws: null, min_ess: 200, max_rhat: 1.05, fixed_intensities: false, leapfrog_steps: 16, trajectories: 1,
  intensity_draws: 1, intensity_sweeps: 1}
subfields: {stiffness: null, variation_mm: null, spacing_mm: null, likelihood_power: null}
tissues: {priors: null, mask: null, space: template, make_priors: false}
voxelwise:
  voxel_mm: 1.5
  mask_threshold: 0.2
  covariates: []
  strengths: [1.0, 0.5, 0.2, 0.08, 0.03]
  folds: 5
  tolerance: 0.0001
  max_iterations: 20000
