# snakemake --profile profiles/slurm, with the `slurm` extra installed. See docs/cluster.md.
# Each rule declares its own memory and run time, and profiles/default applies as well.
executor: slurm
jobs: 100
latency-wait: 60
# default-resources:
#   slurm_account: my-project
#   slurm_partition: short
