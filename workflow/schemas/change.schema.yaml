description: Change between a person's visits, from their images.
type: object
additionalProperties: false
properties:
  knots_mm:
    type: number
    minimum: 2
    default: 6
    description: The spacing of the knots of the smooth part of the warp between visits.
  distortion_percent:
    type: number
    minimum: 0
    default: 0.2
    description: >-
      The SD of a visit's volumes that comes from distortion and motion near the hippocampus, which
      no comparison can tell from atrophy. It widens the error bars.
