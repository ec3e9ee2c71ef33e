#!/bin/bash
# Installs the Debian packages that the tests need, or those that are named.
set -euo pipefail

packages=("$@")
if [ $# -eq 0 ]; then
  packages=(
    gcc gfortran git python3-dev python3-venv
    libopenblas0-serial libopenmpi-dev libpetsc-real-dev openmpi-bin
    libpmix-dev munge slurm-client slurmctld slurmd
    chromium chromium-driver chromium-sandbox
  )
fi

missing=()
for package in "${packages[@]}"; do
  [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
    missing+=("$package")
done
[ ${#missing[@]} -gt 0 ] || exit 0

as_root=()
[ "$(id -u)" -eq 0 ] || as_root=(sudo -n)
if ! type apt-get >/dev/null 2>&1 || ! "${as_root[@]}" true 2>/dev/null; then
  echo "Cannot install these packages, so what needs them will fail. On Debian:" >&2
  echo "  sudo apt-get install --no-install-recommends ${missing[*]}" >&2
  exit 0
fi
apt=("${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300)
"${apt[@]}" update
"${apt[@]}" install -y --no-install-recommends "${missing[@]}" >/dev/null
