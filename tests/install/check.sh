#!/usr/bin/env bash
# Installs the last commit in each supported way, and uses it from outside the checkout.
# Arguments: any of prefix, system, wheel, git, conda, recipe. `system` writes to /usr/local, and
# uninstalls. The last two need micromamba.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/../../scripts/setup.sh"
install_system_packages

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
git clone -q "$ROOT" "$work/source"
cd "$work"
export CMAKE_CXX_COMPILER_LAUNCHER=ccache CCACHE_BASEDIR=$work/source
export CMAKE_BUILD_PARALLEL_LEVEL=${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}
unset PYTHONPATH GRC_BLOCKS_PATH

# Arguments: the nfba command, and the Python that should import the package.
use() (
    export HOME=$work/home
    mkdir -p "$HOME"
    "$1" doctor
    "$2" -c 'from gnuradio import gr, nfba; print(nfba.__file__)'
    for flags in "--method auto" "--method fine" "--radio virtual-usrp"; do
        # shellcheck disable=SC2086
        "$1" demo --sweeps 3 --tx-power-dbm 20 --json $flags | "$2" -c '
import json, sys
gains = [json.loads(line)["gain"] for line in sys.stdin]
assert len(gains) == 3 and min(gains) > 0.9, gains'
    done
    "$1" align "$work/source/examples/recordings/five_users.sigmf-meta"
    scan=$work/source/examples/recordings/horn_scan.npy
    "$1" align "$scan" --per-element --shape 25 25 --spacing 0.0058333 --frequency 25.9333e9 \
        --save-weights beam.npy
    "$2" -c '
import sys, nfba, numpy
gain = nfba.gain(numpy.load("beam.npy").ravel(), numpy.load(sys.argv[1]).ravel())
print("gain on the horn scan:", gain)
assert gain > 0.45, "the README says 0.50, and 0.39 for the strongest DFT beam"' "$scan"
    # grcc finds the blocks as GRC does, and fails without them.
    rm -rf generated
    "$1" grc --compile generated closed_loop dashboard >/dev/null
    "$2" generated/closed_loop.py
)

with_cmake() {
    local prefix=$1 build=$work/source/build/cmake
    cmake -S source -B "$build" -G "Unix Makefiles" -DCMAKE_INSTALL_PREFIX="$prefix" >/dev/null
    make -s -C "$build" -j "$CMAKE_BUILD_PARALLEL_LEVEL" install >/dev/null
    if [[ $prefix == /usr/local ]]; then
        use /usr/local/bin/nfba "$SYSTEM_PYTHON"
        HOME=$work/home grcc -o generated source/examples/stages.grc >/dev/null
    else
        PYTHONPATH=$(echo "$prefix"/lib/python3*/site-packages) use "$prefix/bin/nfba" "$SYSTEM_PYTHON"
        "$prefix/bin/nfba" --version
    fi
    rm -rf consumer
    cmake -S source/tests/install -B consumer -DCMAKE_PREFIX_PATH="$prefix" >/dev/null
    make -s -C consumer
    consumer/consumer
    make -s -C "$build" uninstall
    if find "$prefix" -maxdepth 6 -name '*nfba*' | grep .; then
        echo "uninstall left these behind" >&2
        return 1
    fi
}

with_pip() {
    rm -rf "$VENV"
    make_venv
    pip_install "$1"
    "$VENV/bin/python" -c 'import importlib.util; assert not importlib.util.find_spec("torch")'
    use "$VENV/bin/nfba" "$VENV/bin/python"
}

# The checkout's own commands, in an environment made from environment.yml.
in_conda() (
    micromamba create -q -y -p "$work/conda" -f source/environment.yml
    mkdir -p forbidden
    for name in apt apt-get sudo; do
        printf '#!/bin/sh\necho "%s was called" >&2; exit 1\n' "$name" >"forbidden/$name"
        chmod +x "forbidden/$name"
    done
    unset NFBA_PYTHON SKBUILD_CMAKE_DEFINE
    PATH=$work/forbidden:$PATH
    active() { micromamba run -p "$work/conda" "$@"; }
    nfba() { active source/run.sh "$@"; }
    nfba doctor | tee doctor.txt
    grep -q "^ok  *virtual USRP" doctor.txt
    source/.venv/bin/python -c "import sys; assert sys.base_prefix == '$work/conda', sys.base_prefix"
    python() { active source/.venv/bin/python "$@"; }
    use nfba python
)

with_recipe() (
    micromamba create -q -y -p "$work/builder" --override-channels -c conda-forge conda-build
    micromamba run -p "$work/builder" conda build --override-channels -c conda-forge \
        --croot "$work/channel" source/.conda/recipe
    micromamba create -q -y -p "$work/installed" --override-channels -c "$work/channel" \
        -c conda-forge gnuradio-nfba gnuradio-grc
    nfba() { micromamba run -p "$work/installed" nfba "$@"; }
    python() { micromamba run -p "$work/installed" python "$@"; }
    nfba doctor | grep "^ok  *GRC block path"
    use nfba python
)

VENV=$work/venv
(($#)) || set -- prefix wheel git
for way; do
    echo "=== install: $way"
    case $way in
    prefix) with_cmake "$work/prefix" ;;
    system)
        if [[ -e /usr/local/bin/nfba ]]; then
            echo "gr-nfba is already in /usr/local, and this check would remove it." >&2
            exit 2
        fi
        with_cmake /usr/local
        ;;
    wheel)
        make_venv
        "$VENV/bin/pip" wheel -q --no-deps -w dist --config-settings=build-dir=build/python ./source
        with_pip "$(echo dist/*.whl)"
        ;;
    git) with_pip "git+file://$work/source" ;;
    conda) in_conda ;;
    recipe) with_recipe ;;
    *)
        echo "usage: $0 [prefix] [system] [wheel] [git] [conda] [recipe]" >&2
        exit 2
        ;;
    esac
done
