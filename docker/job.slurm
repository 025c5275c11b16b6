#!/bin/bash
# sbatch docker/job.slurm scenario.toml results/big
# If time runs out, submit the same line again: the run goes on from its checkpoint.
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=32
#SBATCH --time=02:00:00
#SBATCH --signal=TERM@120

# srun must speak the process manager protocol of the MPI in use. For MPICH that is pmi2.
srun --mpi=pmi2 fem-epi run "$1" --out "$2" --resume --no-report && fem-epi report "$2"
