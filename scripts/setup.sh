# shellcheck shell=bash
# Set-up shared by run.sh and test.sh. Each step is skipped when it is already done.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
VENV=$ROOT/.venv
# GNU Radio imports only in the system's Python, which may not be the first on PATH.
SYSTEM_PYTHON=${NFBA_PYTHON:-/usr/bin/python3}

# step TITLE COMMAND...: one line; the command's output is shown only if it fails.
step() {
    local log=$ROOT/build/setup.log status
    echo "$1"
    shift
    mkdir -p "$ROOT/build"
    # As a condition, or before ||, the command would run on past its own errors.
    set +e
    (set -e && "$@") >"$log" 2>&1
    status=$?
    set -e
    ((status)) || return 0
    tail -n 60 "$log" >&2
    echo "That step failed. Its whole log is $log" >&2
    exit "$status"
}

apt_install() {
    local as_root=()
    ((EUID == 0)) || as_root=(sudo)
    "${as_root[@]}" apt-get update
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y --no-install-recommends "$@"
}

install_system_packages() {
    if ! command -v dpkg-query >/dev/null; then
        echo "Not Debian or Ubuntu: assuming the equivalents of scripts/packages.txt are installed."
        return
    fi
    local missing=() package
    while read -r package; do
        [[ $(dpkg-query -W -f='${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            missing+=("$package")
    done <"$ROOT/scripts/packages.txt"
    ((${#missing[@]})) || return 0
    step "Installing ${#missing[@]} system packages from scripts/packages.txt." \
        apt_install "${missing[@]}"
}

make_venv() {
    "$SYSTEM_PYTHON" -m venv --system-site-packages "$VENV"
    "$VENV/bin/pip" install -q "scikit-build-core>=0.10"
    # GNU Radio breaks under any NumPy major version but the one that it was built for.
    "$SYSTEM_PYTHON" -s -c 'import numpy; print(f"numpy=={numpy.__version__.split(chr(46))[0]}.*")' \
        >"$VENV/constraints.tmp"
    mv "$VENV/constraints.tmp" "$VENV/constraints.txt"
}

pip_install() {
    "$VENV/bin/pip" install -q -c "$VENV/constraints.txt" "$@"
}

pip_install_torch() {
    pip_install torch==2.13.0 || pip_install torch
}

install_torch() {
    "$VENV/bin/python" -c 'import importlib.util as u, sys; sys.exit(not u.find_spec("torch"))' && return
    step "Installing torch, which only training needs." pip_install_torch
}

# Reinstalls when a compiled source, the project's metadata or the list of modules changed.
install_project() {
    local extras=$1 stamp=$VENV/installed${1:+-$1} state
    state=$(cd "$ROOT" && {
        find CMakeLists.txt pyproject.toml cmake include lib python/nfba/bindings -type f \
            -printf '%p %s %T@\n'
        find python -name '*.py'
    } | sort | sha256sum)
    [[ $(cat "$stamp" 2>/dev/null) == "$state" ]] && return
    step "Building gr-nfba (a few minutes, the first time)." \
        pip_install --no-build-isolation --config-settings=build-dir="$ROOT/build/python" \
        -e "$ROOT${extras:+[$extras]}"
    # An editable install that carried this alias would hide the rest of GNU Radio.
    install -D -m 644 "$ROOT/cmake/files/nfba.py" \
        "$("$VENV/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')/gnuradio/nfba.py"
    echo "$state" >"$stamp"
}

set_up() {
    install_system_packages
    if command -v ccache >/dev/null; then
        # The last two let every clone share the cache, for builds with debug information too.
        export CMAKE_CXX_COMPILER_LAUNCHER=ccache CCACHE_BASEDIR=$ROOT CCACHE_NOHASHDIR=1
        # Without this, ccache keeps nothing that uses a precompiled header.
        export CCACHE_SLOPPINESS=pch_defines,time_macros
    fi
    export CMAKE_BUILD_PARALLEL_LEVEL=${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}
    [[ -f $VENV/constraints.txt ]] || step "Making the Python environment in .venv." make_venv
    install_project "${1:-}"
}

build_manual() {
    step "Building the manual: $ROOT/build/manual/index.html" \
        "$VENV/bin/sphinx-build" -E -q -W --keep-going "$ROOT/docs" "$ROOT/build/manual"
}
