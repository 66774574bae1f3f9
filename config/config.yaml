# A study's settings. Copy this file, edit it, and give it with --configfile.
# docs/configuration.md lists every key. As it stands, with no input, it runs the demo.

# input: path/to/bids
# output: results/study
# participants: people.xlsx

# groups:
#   column: diagnosis
#   positive: [AD]
#   control: [CN]

# t2:
#   use: true

# qc:
#   exclude: [sub-07, sub-12_ses-2]

# preset: standard
targets: [all]
seed: 0
