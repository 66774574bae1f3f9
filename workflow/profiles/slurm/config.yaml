# Each rule states its memory and time, and each retry doubles both. The jobs of one scan form a
# group, which is submitted as one SLURM job.
executor: slurm
# At most this many SLURM jobs at a time.
jobs: 200
# Cores of one SLURM job. More let a scan's chains run side by side, at the price of idle cores.
cores: 1
# Jobs that take seconds go together for ten scans: report pages, and registrations.
group-components:
  page: 10
  person: 5
  registration: 10
  template-1: 10
  template-2: 10
  template-3: 10
  template-4: 10
  template-5: 10
  template-6: 10
  template-7: 10
  template-8: 10
  template-9: 10
  template-10: 10
  template-11: 10
  template-12: 10
  template-13: 10
  template-14: 10
  template-15: 10
max-jobs-per-timespan: 200/1m
latency-wait: 60
slurm-init-seconds-before-status-checks: 10
# Starting Python from a busy file system can outlast this rule's own minute.
set-resources:
  label_table:
    runtime: 5
default-resources:
  mem_mb: 2000
  runtime: 10
  # slurm_account: my_account
  # slurm_partition: my_partition
