#!/usr/bin/env bash
# Run one node of a Ray cluster in the foreground, with token authentication and no calls out.
set -euo pipefail

refuse() {
    printf '%s\n' "$@" >&2
    exit 2
}

case "${1-}:${2-}" in
head:*)
    role=(--head --include-dashboard=false)
    shift
    ;;
worker:?*:[0-9]*)
    role=("--address=$2")
    shift 2
    ;;
*)
    refuse "usage: $0 head [options of ray start]" \
        "       $0 worker HEAD:PORT [options of ray start]"
    ;;
esac

command -v ray >/dev/null || refuse "error: ray is not on the PATH: activate pcomimo's environment"
token_file=${RAY_AUTH_TOKEN_PATH:-${HOME-}/.ray/auth_token}
if [[ -z ${RAY_AUTH_TOKEN-} && ! -s $token_file ]]; then
    refuse "error: there is no token in RAY_AUTH_TOKEN or in $token_file. Make one with" \
        "    python3 -c 'import secrets; print(secrets.token_hex(32))'" \
        "and give the same one to every node."
fi
export RAY_AUTH_MODE=token

# Ray's requests for cloud metadata have no switch, but obey a proxy. Nothing listens at this one.
closed=http://127.0.0.1:1
export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=$closed
export http_proxy=$closed https_proxy=$closed no_proxy=127.0.0.1,localhost
export HTTP_PROXY=$closed HTTPS_PROXY=$closed NO_PROXY=$no_proxy
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

# Ray counts every CPU of the machine, even if this process may use only a few. A later option wins.
cpus=$(python3 -c 'from pcomimo.engines.ray.host import usable_cpus; print(usable_cpus())' 2>/dev/null) &&
    role+=("--num-cpus=$cpus")
# A socket's path is short, and a batch system's TMPDIR may leave no room for Ray's part of it.
temp=${RAY_TMPDIR:-${TMPDIR:-/tmp}}
((${#temp} <= 35)) || export RAY_TMPDIR=/tmp

exec ray start --block "${role[@]}" "$@"
