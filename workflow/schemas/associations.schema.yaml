description: Continuous outcomes, regressed on each measure and on `classify.covariates`.
type: object
additionalProperties: false
properties:
  outcomes:
    type: array
    uniqueItems: true
    items: {type: string}
    default: []
    description: Numeric columns of the participants table, such as `mmse`.
