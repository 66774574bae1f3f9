description: What the columns of the participants table mean.
type: object
additionalProperties: false
properties:
  site:
    type: [string, "null"]
    default: null
    description: >-
      The column of sites or scanners. Differences are adjusted for it, Cox models are stratified
      by it, and each measure is also harmonised.
  sex:
    type: string
    default: sex
    description: The column of sex, for the test of head size between groups.
  categorical:
    type: array
    items: {type: string}
    default: []
    description: Columns whose numbers name categories.
  numeric:
    type: array
    items: {type: string}
    default: []
    description: >-
      Columns whose numbers mean what they say, so that none is taken for a category or for a code
      for a missing value.
  missing:
    type: array
    items: {type: string}
    default: []
    description: Further codes for a missing value, each as `CODE` or as `COLUMN=CODE`.
