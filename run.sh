#!/usr/bin/env bash
# Sets up whatever is missing, then runs `nfba ARGS`; or, for `manual`, builds the manual.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/scripts/setup.sh"

if [[ ${1:-} == manual ]]; then
    set_up adi,docs
    build_manual
    exit
fi

# Standard output belongs to the command, so that --json stays clean.
{
    set_up adi
    if [[ ${1:-} == train ]]; then install_torch; fi
} >&2
exec "$VENV/bin/nfba" "$@"
