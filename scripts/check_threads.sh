#!/usr/bin/env bash
# Runs the blocks' C++ tests under ThreadSanitizer. That takes a build of its own, so test.sh leaves
# it out. Arguments go to GoogleTest, such as --gtest_repeat=10.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/setup.sh"
cd "$ROOT"

install_system_packages
cmake -S . -B build/threads -G Ninja -DCMAKE_BUILD_TYPE=None -DCMAKE_CXX_FLAGS="-Og -g1" \
    -DNFBA_CORE_ONLY=ON -DNFBA_TESTS=ON -DNFBA_BLOCK_TESTS=ON -DNFBA_SANITIZE=thread >/dev/null
cmake --build build/threads --target block_tests
TSAN_OPTIONS="suppressions=tests/cpp/blocks/threads.supp" build/threads/tests/cpp/block_tests "$@"
