#!/bin/bash
{% for directive in directives %}
#SBATCH {{ directive }}
{% endfor %}

{% include "setup.sh" %}
# Where jobs are submitted with --export=NONE, srun would drop all that is set up above.
export SLURM_EXPORT_ENV=ALL
# With exec, the scheduler's signals reach the ranks.
{% if launcher %}
exec {{ launcher }} {{ command }}
{% elif ranks == 1 %}
exec {{ command }}
{% else %}
program=({{ command }})
{% if mpi %}
export HPCMLMC_MPI={{ mpi }}
{% else %}
# Only Open MPI is sure to start under srun with PMIx; every MPI's own mpiexec knows Slurm.
if [[ $(srun --mpi=list 2>&1) == *pmix* && $(mpiexec --version 2>&1) == *Open* ]]; then
  export HPCMLMC_MPI=pmix
elif type mpiexec >/dev/null 2>&1; then
  exec mpiexec -n {{ ranks }} "${program[@]}"
fi
{% endif %}
exec srun ${HPCMLMC_MPI:+--mpi=$HPCMLMC_MPI} --kill-on-bad-exit=1 \
  --ntasks={{ ranks }} --cpus-per-task={{ cores_per_rank }} "${program[@]}"
{% endif %}
