#!/usr/bin/env bash
# Install what "make test-platforms" needs: today's GRASS, QGIS, and Windows's Python under Wine.
# Usage: platforms.sh CACHE
set -euo pipefail
cache=$1
source "$(dirname "$0")/common.sh"

system_packages wine wine64 cmake || {
    echo "These tests need Debian or Ubuntu, and root to install Wine." >&2
    exit 1
}
conda=$(conda_tool) || {
    echo "These tests need micromamba, mamba or conda." >&2
    exit 1
}

# from_conda_forge FOLDER PACKAGE...
from_conda_forge() {
    is_current "$1" "${*:2}" && return
    echo "Installing into $1: ${*:2}"
    rm -rf "$1"
    quietly "$conda" create -y -p "$1" --override-channels -c conda-forge "${@:2}"
    echo "${*:2}" >"$1/provided"
}

conda_grass "$cache/grass"
from_conda_forge "$cache/qgis" qgis=3.44.7 python=3.12
CONDA_SUBDIR=win-64 from_conda_forge "$cache/windows" python=3.11

packages=$cache/windows/Lib/site-packages
# pip chooses by this system's markers, so what is needed on Windows alone is named here.
mapfile -t wanted < <(dependencies; printf "%s\n" colorama tzdata pip)
if ! is_current "$packages" "${wanted[*]}"; then
    echo "Installing chdet's dependencies for Windows into $packages"
    rm -rf "$packages"
    quietly python3 -m pip install --platform win_amd64 --python-version 3.11 --only-binary=:all: \
        --no-compile --target "$packages" "${wanted[@]}"
    echo "${wanted[*]}" >"$packages/provided"
fi

if ! is_current "$cache/wine" "$(wine --version 2>/dev/null)"; then
    echo "Making Wine's drive in $cache/wine"
    # With no Mono and no Gecko, which it would download, and no entries in the user's menu.
    WINEPREFIX=$cache/wine WINEDLLOVERRIDES="mscoree=;mshtml=;winemenubuilder.exe=" \
        quietly wine wineboot --init
    wine --version 2>/dev/null >"$cache/wine/provided"
fi
