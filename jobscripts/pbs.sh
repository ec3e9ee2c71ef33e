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
exec mpiexec -n {{ ranks }} {{ command }}
{% endif %}
