#!/usr/bin/env bash
# Sets up whatever is missing, then runs every check. With arguments, runs only `pytest ARGS`.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/scripts/setup.sh"
cd "$ROOT"

set_up dev,adi,docs
install_torch
export PATH=$VENV/bin:$PATH
(($# == 0)) || exec pytest "$@"

ruff check .
ruff format --check .
lint-imports --no-cache
find . \( -name '.venv*' -o -name build \) -prune -o \( -name '*.cc' -o -name '*.h' \) -print0 |
    xargs -0 clang-format --dry-run --Werror
mypy &
build_manual
wait $!

# conda's compiler and Eigen are always the newest, whose new warnings should fail nobody's tests.
[[ $CONDA_ENV ]] && strict=OFF || strict=ON
cmake -S . -B "$BUILD/sanitize" -G Ninja -DCMAKE_BUILD_TYPE=None -DCMAKE_CXX_FLAGS="-Og -g1" \
    -DNFBA_CORE_ONLY=ON -DNFBA_TESTS=ON -DNFBA_BLOCK_TESTS=ON \
    -DNFBA_SANITIZE=ON -DNFBA_WERROR="$strict" >/dev/null
cmake --build "$BUILD/sanitize"
ctest --test-dir "$BUILD/sanitize" -j 2 --output-on-failure

OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 pytest -n auto --maxprocesses 4 --dist worksteal
