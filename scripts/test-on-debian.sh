#!/usr/bin/env bash
# Builds a bare Debian in a folder, and runs the README's commands on the last commit there.
# Usage, as root with debootstrap installed: scripts/test-on-debian.sh sid|trixie|bookworm FOLDER
# MIRROR names a Debian mirror. The real trials are tested too when MRCT_TRIAL_DATA is set.
set -euo pipefail
[[ $# == 2 ]] || { echo "usage: $0 SUITE FOLDER" >&2; exit 2; }
suite=$1 root=$2
checkout=$(cd "$(dirname "$0")/.." && pwd)
[[ ! -e $root ]] || { echo "$root exists. Name a new folder." >&2; exit 2; }

debootstrap --variant=minbase --include=make,ca-certificates "$suite" "$root" ${MIRROR:+"$MIRROR"}

# The folder reaches the network as this machine does.
cp /etc/resolv.conf /etc/hosts "$root/etc/"
if compgen -G '/usr/local/share/ca-certificates/*.crt' >/dev/null; then
  cp /usr/local/share/ca-certificates/*.crt "$root/usr/local/share/ca-certificates/"
  chroot "$root" /usr/sbin/update-ca-certificates
fi
# A mirror's copy of a suite can be past its date.
echo 'Acquire::Check-Valid-Until "false";' >"$root/etc/apt/apt.conf.d/99-mirror"

mkdir "$root/project"
git -C "$checkout" archive HEAD | tar -x -C "$root/project"
variables=(PATH=/usr/sbin:/usr/bin HOME=/root LANG=C.UTF-8 PIP_CERT=/etc/ssl/certs/ca-certificates.crt)
if [[ -n ${MRCT_TRIAL_DATA:-} ]]; then
  cp -r "$MRCT_TRIAL_DATA" "$root/trial-data"
  variables+=(MRCT_TRIAL_DATA=/trial-data)
fi

# The mounts live in a namespace of their own, and end with it.
unshare --mount bash -ec '
  mount -t proc proc "$0/proc"
  mount -t tmpfs tmpfs "$0/dev/shm"
  exec chroot "$0" /usr/bin/env -i "$@" bash -ec "cd /project; make demo; .venv/bin/mrct doctor; make test"
' "$root" "${variables[@]}"
