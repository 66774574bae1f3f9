# The settings of the papers that the methods come from.
classify:
  threshold: accuracy
subfields:
  stiffness: 0.08
  variation_mm: 0
  spacing_mm: 0.5
  likelihood_power: 1
  partial_volume: false
  outline_sd: null
  boundary_sd_mm: 0
  outlier_share: 0
sampling:
  sampler: paper
  chains: 1
  warmup: 20
  first_draws: 200
  max_draws: 200
  chunk_draws: 50
  trajectories: 100
  intensity_draws: 30
  intensity_sweeps: 100
  fixed_intensities: true
