description: Each visit's T2-weighted scan.
type: object
additionalProperties: false
properties:
  use:
    description: Fit the subfields to the T2 as well as the T1. `--t2` sets this.
    type: boolean
    default: false
  column:
    description: In a table of paths, the column of T2 scans. Null takes `t2`, `t2w` or `t2_path`.
    type: [string, "null"]
    default: null
