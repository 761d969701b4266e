# shellcheck shell=bash
# Set-up shared by run.sh and test.sh. Each step is skipped when it is already done.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

has_gnuradio() { compgen -G "$1/conda-meta/gnuradio-core-*.json" >/dev/null; }

# An environment without GNU Radio would still lend the build its own compiler and libraries.
leave_conda() {
    local name
    PATH=:$PATH:
    PATH=${PATH//":$CONDA_PREFIX/bin:"/:}
    PATH=${PATH#:} PATH=${PATH%:}
    for name in CC CXX CPP LD AR {C,CXX,CPP,LD}FLAGS CMAKE_{ARGS,PREFIX_PATH} PKG_CONFIG_PATH; do
        [[ ${!name:-} != *"$CONDA_PREFIX"* && ${!name:-} != *-conda-* ]] || unset "$name"
    done
}

# GNU Radio imports only in the Python that it came with: an active conda environment's, or else
# the system's, which may not be the first on PATH.
SYSTEM_PYTHON=/usr/bin/python3
if has_gnuradio "${CONDA_PREFIX:-}"; then SYSTEM_PYTHON=$CONDA_PREFIX/bin/python3; fi
SYSTEM_PYTHON=$(command -v "${NFBA_PYTHON:-$SYSTEM_PYTHON}" || echo "${NFBA_PYTHON:-$SYSTEM_PYTHON}")
# Each Python has its own builds. The first has .venv, and no later one disturbs that.
VENV=$ROOT/.venv BUILD=$ROOT/build CONDA_ENV=
mark=$(realpath -m "$SYSTEM_PYTHON" | sha256sum | cut -c -8)
if [[ -d ${SYSTEM_PYTHON%/bin/*}/conda-meta ]]; then
    CONDA_ENV=${SYSTEM_PYTHON%/bin/*} BUILD=$BUILD/conda-$mark
    PATH=$CONDA_ENV/bin:$PATH
elif [[ ${CONDA_PREFIX:-} ]]; then
    leave_conda
fi
if [[ -L $VENV/bin/python && $(realpath -m "$VENV/bin/python") != $(realpath -m "$SYSTEM_PYTHON") ]]; then
    VENV=$VENV-$mark
fi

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

# The environment is the user's, so nothing is installed in it. It may have equivalents.
report_conda_packages() {
    local missing=() package
    for package in $(sed -n '/^dependencies:/,$s/^  - \([^ ]*\).*/\1/p' "$ROOT/environment.yml"); do
        compgen -G "$CONDA_ENV/conda-meta/$package-[0-9]*.json" >/dev/null || missing+=("$package")
    done
    ((${#missing[@]} == 0)) || echo "$CONDA_ENV lacks ${missing[*]}." \
        "If the build fails: conda env update -p $CONDA_ENV -f $ROOT/environment.yml"
}

install_system_packages() {
    [[ -z $CONDA_ENV ]] || return 0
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
    if ! "$SYSTEM_PYTHON" -s -c 'import gnuradio.gr'; then
        echo "$SYSTEM_PYTHON has no GNU Radio. Activate a conda environment that has it," \
            "or name its Python in NFBA_PYTHON. See docs/install.md."
        return 1
    fi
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

# Reinstalls when a compiled source, the metadata, the list of modules or the environment changed.
install_project() {
    local extras=$1 stamp=$VENV/installed${1:+-$1} state
    state=$(cd "$ROOT" && {
        find CMakeLists.txt pyproject.toml cmake include lib python/nfba/bindings -type f \
            -printf '%p %s %T@\n'
        find python -name '*.py'
        [[ -z $CONDA_ENV ]] || find "$CONDA_ENV/conda-meta" -name '*.json'
        printenv SKBUILD_CMAKE_DEFINE || true
    } | sort | sha256sum)
    [[ $(cat "$stamp" 2>/dev/null) == "$state" ]] && return
    [[ -z $CONDA_ENV ]] || report_conda_packages
    step "Building gr-nfba (a few minutes, the first time)." \
        pip_install --no-build-isolation --config-settings=build-dir="$BUILD/python" \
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
    if [[ ! -f $VENV/constraints.txt ]]; then
        [[ -z ${CONDA_PREFIX:-} || $CONDA_ENV ]] ||
            echo "The active conda environment has no GNU Radio, so it is not used."
        step "Making the Python environment in ${VENV##*/}, over $SYSTEM_PYTHON." make_venv
    fi
    install_project "${1:-}"
}

build_manual() {
    step "Building the manual: $ROOT/build/manual/index.html" \
        "$VENV/bin/sphinx-build" -E -q -W --keep-going "$ROOT/docs" "$ROOT/build/manual"
}
