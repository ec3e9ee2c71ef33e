#!/bin/bash
# Usage: setup-venv.sh FOLDER REQUIREMENT
# Makes a virtual environment, and installs this checkout in it.
set -euo pipefail
python=${PYTHON:-python3}

if [ ! -x "$1/bin/pip" ]; then
  "$python" -c 'import ensurepip' 2>/dev/null || "$(dirname "$0")/setup-system.sh" python3-venv
  if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
    echo "hpcmlmc needs Python 3.11 or later: name one, as in make PYTHON=python3.12" >&2
    exit 1
  fi
  "$python" -m venv "$1"
fi
"$1/bin/pip" install --quiet --disable-pip-version-check --editable "$2"
