description: The future two-arm study for which sample sizes are given.
type: object
additionalProperties: false
properties:
  slowing_percent:
    type: number
    exclusiveMinimum: 0
    maximum: 100
    default: 25
    description: The slowing of atrophy to detect.
  difference_percent:
    type: number
    exclusiveMinimum: 0
    maximum: 100
    default: 5
    description: The difference to detect, as a share of the controls' mean.
  power:
    type: number
    minimum: 0.5
    maximum: 0.9999
    default: 0.8
    description: The chance of detecting it.
  alpha:
    type: number
    minimum: 1.0e-9
    maximum: 0.2
    default: 0.05
    description: The level of the two-sided test.
