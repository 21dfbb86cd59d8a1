#!/bin/bash
# Bring a pipeline's outputs up to date. This job holds the client and Dask's scheduler, and
# submits a job for each worker. Submit it with the package's environment active:
#
#     sbatch deploy/slurm/nightly.sbatch deploy/nightly.toml --data HUB --output DIR --workers 20
#
# All arguments go to `angular-dask run`. The workers' size, queue and account come from the
# pipeline's [cluster] table. If the job is requeued or runs out of time, the next run resumes.
#
#SBATCH --job-name=angular-dask-nightly
#SBATCH --dependency=singleton
#SBATCH --cpus-per-task=1
#SBATCH --mem=4G
#SBATCH --time=04:00:00
#SBATCH --signal=B:TERM@120
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=angular-dask-%j.log
set -euo pipefail

# Workers' jobs inherit this environment, and must not inherit this job's memory request.
unset SLURM_MEM_PER_NODE SLURM_MEM_PER_CPU

# With exec, Slurm's warning signal reaches the client, which then cancels the workers' jobs.
exec angular-dask run --update --cluster slurm "$@"
