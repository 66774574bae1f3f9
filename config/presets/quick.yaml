# For the demo and for trying things out: coarser fits and short chains.
morphometry:
  template: embedded
  voxel_mm: 2
  tbm_knots_mm: 10
  vbm_knots_mm: 20
  draws: 60
  models: 30
voxelwise:
  voxel_mm: 3
  strengths: [0.3, 0.1]
  folds: 3
  tolerance: 0.001
sampling:
  chains: 2
  first_draws: 40
  max_draws: 135
  min_ess: 20
  max_rhat: 1.2
  leapfrog_steps: 20
