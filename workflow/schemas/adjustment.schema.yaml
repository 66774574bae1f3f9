description: The adjustment of volumes for age and head size, and the z-scores that follow from it.
type: object
additionalProperties: false
properties:
  age_column:
    type: string
    default: age
    description: The participants' column of age at the scan, in years.
  covariates:
    type: array
    uniqueItems: true
    items: {type: string}
    default: []
    description: Further participants' columns to adjust for; `[sex]` gives norms by sex.
  reference:
    type: [string, "null"]
    format: path
    default: null
    description: >-
      An earlier study's `group/adjustment.npz`, to apply in place of a fit to this study's
      controls. It gives z-scores and percentiles for as little as one scan.
