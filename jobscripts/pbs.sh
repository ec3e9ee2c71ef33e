#!/bin/bash
{% for directive in directives %}
#PBS {{ directive }}
{% endfor %}

{% include "setup.sh" %}
# With exec, the scheduler's signals reach the launcher.
{% if launcher %}
exec {{ launcher }} {{ command }}
{% elif ranks == 1 %}
exec {{ command }}
{% else %}
# Torque lists a node once for each core, so mpiexec would crowd all ranks on the first nodes.
hosts= slots=$(wc -l <"${PBS_NODEFILE:-/dev/null}")
if ((slots >= 2 * {{ ranks }})); then
  hosts=$(mktemp)
  awk -v step=$((slots / {{ ranks }})) '(NR - 1) % step == 0' "$PBS_NODEFILE" >"$hosts"
fi
exec mpiexec -n {{ ranks }} ${hosts:+-machinefile "$hosts"} {{ command }}
{% endif %}
