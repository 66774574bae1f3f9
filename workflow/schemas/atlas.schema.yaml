description: >-
  The atlas. With nothing set here it is the one that ships with hippobayes.
type: object
additionalProperties: false
properties:
  path:
    description: An atlas file from `hippobayes atlas build` or `hippobayes atlas import`.
    type: [string, "null"]
    format: path
    default: null
  labels:
    description: Label images from which the workflow builds an atlas for this study.
    type: array
    items: {type: string, format: path}
    default: []
  scans:
    description: The scan of each of those label images, in the same order. Optional.
    type: array
    items: {type: string, format: path}
    default: []
  contrast:
    description: What kind those scans are.
    enum: [T1w, T2w]
    default: T1w
  table:
    description: The table that names the values in those label images.
    type: [string, "null"]
    format: path
    default: null
  vertices:
    description: About how many vertices the mesh of a built atlas gets.
    type: integer
    minimum: 500
    maximum: 20000
    default: 3500
