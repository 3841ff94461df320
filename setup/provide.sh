#!/usr/bin/env bash
# Install what "demo" or "test" needs, and say what is installed.
# Usage: provide.sh demo|test VENV CACHE
set -euo pipefail
purpose=$1 venv=$2 cache=${3:-$HOME/.cache/chdet}
source "$(dirname "$0")/common.sh"

# g.extension will not start without make, gcc, and svn (8.2) or git (later).
for_addons=(make gcc git)
for_grass=(grass-core grass-dev subversion python3-venv "${for_addons[@]}")
for_tests=(gdal-bin grass-gui xvfb xauth chromium postgresql)

is_recent_grass() {
    local version
    version=$("$1" --config version 2>&1) || return 1
    [[ $version =~ ([0-9]+)\.([0-9]+) ]] || return 1
    ((BASH_REMATCH[1] * 100 + BASH_REMATCH[2] >= 802)) && return
    echo "$1 is GRASS ${BASH_REMATCH[0]}, and chdet needs 8.2 or later." >&2
    return 1
}

# Set $grass to its start script, or to nothing.
provide_grass() {
    if [ "$purpose" = test ]; then
        system_packages "${for_grass[@]}" "${for_tests[@]}" ||
            echo "Tests that lack a system package will be skipped, or fail." >&2
    fi
    grass=$(type -P "${GRASSBIN:-grass}" || true)
    if [ -n "${GRASSBIN:-}" ]; then
        [ -n "$grass" ] && is_recent_grass "$grass" && return
        echo "GRASSBIN=$GRASSBIN does not start GRASS 8.2 or later. Correct it, or unset it." >&2
        exit 1
    elif [ -z "$grass" ] || [ "$grass" -ef /usr/bin/grass ]; then
        ! system_packages "${for_grass[@]}" || grass=/usr/bin/grass
    else
        system_packages "${for_addons[@]}" || true
    fi
    [ -n "$grass" ] && is_recent_grass "$grass" && return
    grass=
    ! conda_grass "$cache/grass" || grass=$cache/grass/bin/grass
}

# The dialogs need wxPython, which only the Python that came with GRASS can import.
choose_python() {
    local check="import ensurepip, sys; sys.exit(sys.version_info < (3, 10))"
    for python in ${grass:+"$home/bin/python3"} python3 python3.1{4,3,2,1,0}; do
        "$python" -c "$check" 2>/dev/null && return
    done
    echo "chdet needs Python 3.10 or later, with its module venv. Install that first." >&2
    exit 1
}

provide_packages() {
    local stamp wanted=("$root" hatchling)
    [ "$purpose" = demo ] || wanted=("$root[dev,orange,embedding,cluster,train]" torch==2.13.0)
    stamp="$purpose $(sed -n '/^dependencies/,/^\[project.scripts/p' "$root/pyproject.toml" | cksum)"
    if is_current "$venv" "$stamp" && "$venv/bin/python3" -c "" 2>/dev/null; then
        [ -z "$grass" ] || [ "$(cat "$venv/python" 2>/dev/null)" = "$python" ] && return
    fi
    "$python" -m venv --clear --system-site-packages "$venv"
    echo '. "$VIRTUAL_ENV/grass.sh"' >>"$venv/bin/activate"
    echo "Installing chdet's Python packages into $venv"
    # The system's NumPy and what was built against it are too old to mix with ours.
    quietly "$venv/bin/pip" install --ignore-installed "${wanted[@]}"
    # chdet itself comes from the checkout, so that a stale copy can never stand in for it.
    quietly "$venv/bin/pip" uninstall --yes chdet
    echo "$python" >"$venv/python"
    echo "$stamp" >"$venv/provided"
}

# Activating the venv is then all that it takes to reach this GRASS.
link_grass() {
    : >"$venv/grass.sh"
    [ -n "$grass" ] && [ "$grass" != /usr/bin/grass ] || return 0
    printf '#!/usr/bin/env bash\nexec %q "$@"\n' "$grass" >"$venv/bin/grass"
    chmod +x "$venv/bin/grass"
    [ -d "$home/conda-meta" ] || return 0
    printf 'export PROJ_DATA=%q GDAL_DATA=%q PATH="$PATH":%q\n' \
        "$home/share/proj" "$home/share/gdal" "$home/bin" >"$venv/grass.sh"
}

# An earlier link would pass for GRASS itself, if the venv is active.
rm -f "$venv/bin/grass"
provide_grass
home=$(dirname "$(dirname "$(realpath "${grass:-/}")")")
choose_python
provide_packages
link_grass
