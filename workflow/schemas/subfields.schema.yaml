description: The model of each hippocampus.
type: object
additionalProperties: false
properties:
  stiffness:
    description: F of the mesh prior, per mm³. Null takes the atlas's own.
    type: [number, "null"]
    exclusiveMinimum: 0
    default: null
  variation_mm:
    description: >-
      SD of the smooth displacements that are added to the mesh prior. Null takes the atlas's own,
      and 0 leaves them out, as the paper does.
    type: [number, "null"]
    minimum: 0
    maximum: 10
    default: null
  spacing_mm:
    description: Spacing of the points that the likelihood sees. Null takes the scan's voxels.
    type: [number, "null"]
    minimum: 0.3
    maximum: 3
    default: null
  likelihood_power:
    description: >-
      The share of those points that count as independent measurements. Null estimates it for each
      hippocampus from the smoothness of the residuals; 1 is the paper's model.
    type: [number, "null"]
    exclusiveMinimum: 0
    maximum: 1
    default: null
  partial_volume:
    description: Whether a voxel may hold two tissues. The paper's model has one in each.
    type: boolean
    default: true
  outline_sd:
    description: >-
      SD of the outline's error as a measurement of a voxel's share of hippocampus. With null, the
      outline only places the mesh, as in the paper.
    type: [number, "null"]
    minimum: 0.1
    default: 0.25
  boundary_sd_mm:
    description: >-
      SD of the distance by which the true surface lies outside the modelled one, all over a
      hippocampus, in the best of scans; a worse scan adds to it. With 0, the paper's model, the
      whole and the subfields get no error beyond the chains'.
    type: number
    minimum: 0
    maximum: 1
    default: 0.058
  outlier_share:
    description: >-
      The prior weight of each tissue where the atlas does not expect it, as in a cyst or a vessel.
      It bounds one voxel's pull on the mesh; 0 is the paper's model.
    type: number
    minimum: 0
    maximum: 0.1
    default: 0.01
  masks:
    description: A folder of hippocampi that you traced or mended, used in place of the learnt outline.
    type: [string, "null"]
    format: path
    default: null
