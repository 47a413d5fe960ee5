#!/usr/bin/env bash
# For a job that may be started again: run into DIR on this node's cluster, or resume what is there.
# usage: run-or-resume.sh DIR [arguments of pcomimo run]
set -euo pipefail

folder=${1:?usage: run-or-resume.sh DIR [arguments of pcomimo run]}
shift
address=${RAY_ADDRESS:-auto}

if [[ -e $folder/scenario.toml ]]; then
    exec pcomimo resume "$folder" --address "$address"
fi
exec pcomimo run "$@" --address "$address" --out "$folder"
