{## What every job does before it starts its ranks. ##}
exec >>{{ log }} 2>&1
export HPCMLMC_JOB_BEGAN=$(date +%s.%N)
echo "{{ name }} began on $(hostname) at $(date)"

{% if modules %}
type module >/dev/null 2>&1 || source /etc/profile
{% for module in modules %}
module load {{ module }} || exit
{% endfor %}
{% endif %}
{% if setup %}
set -e
{% for line in setup %}
{{ line }}
{% endfor %}
set +e
{% endif %}
cd {{ folder }} 2>/dev/null
export OMP_NUM_THREADS={{ cores_per_rank }} OPENBLAS_NUM_THREADS={{ cores_per_rank }} MKL_NUM_THREADS={{ cores_per_rank }}
{% if cores_per_rank > 1 and not launcher %}
# Open MPI's mpiexec would pin all threads of a rank to one core.
export OMPI_MCA_hwloc_base_binding_policy=none PRTE_MCA_hwloc_default_binding_policy=none
{% endif %}

