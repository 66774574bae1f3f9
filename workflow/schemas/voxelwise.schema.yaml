description: Prediction from every grey matter voxel with the TV-elastic net.
type: object
additionalProperties: false
properties:
  voxel_mm:
    description: The voxel size of the modulated grey matter maps, and of the warp that makes them.
    type: number
    minimum: 1
    maximum: 6
    default: 1.5
  mask_threshold:
    description: Voxels where the training people's mean modulated grey matter exceeds this are used.
    type: number
    minimum: 0
    default: 0.2
  covariates:
    description: Columns of the participants table, or `icv_mm3`, to fit without a penalty.
    type: array
    items: { type: string }
    default: []
  strengths:
    description: >-
      The overall strengths to choose from. At 1, the l1 and TV weights add up to the smallest l1
      that zeroes every voxel.
    type: array
    items: { type: number, exclusiveMinimum: 0 }
    minItems: 1
    default: [1.0, 0.5, 0.2, 0.08, 0.03]
  folds:
    description: The folds of the training set in which the strength is chosen.
    type: integer
    minimum: 2
    default: 5
  tolerance:
    description: The duality gap at which a final fit stops, as a share of the empty model's loss.
    type: number
    exclusiveMinimum: 0
    default: 0.0001
  max_iterations:
    description: The most FISTA steps of a final fit. Reaching it is reported.
    type: integer
    minimum: 1
    default: 20000
