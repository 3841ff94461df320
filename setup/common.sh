# What the set-up scripts share. Source it.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

# Install the Debian packages that are missing. Fails where that cannot be done.
system_packages() {
    command -v dpkg-query >/dev/null || return 1
    local package missing=() sudo=
    for package in "$@"; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
            missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    echo "Installing system packages: ${missing[*]}"
    if [ "$(id -u)" != 0 ]; then
        sudo=sudo
        command -v sudo >/dev/null && sudo -v || return 1
    fi
    $sudo apt-get update -qq && $sudo env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

conda_tool() {
    type -P micromamba || type -P mamba || type -P conda
}

# Run a command, and show what it said only if it fails.
quietly() {
    local said
    said=$("$@" 2>&1) || {
        tail -n 20 <<<"$said" >&2
        return 1
    }
}

# A folder is made anew when what it is made from changes: is_current FOLDER STAMP
is_current() {
    [ "$(cat "$1/provided" 2>/dev/null)" = "$2" ]
}

# Install conda-forge's GRASS, unless it is there already: conda_grass FOLDER
conda_grass() {
    local conda stamp
    stamp=$(grep -v '^#' "$root/environment.yml" | cksum)
    is_current "$1" "$stamp" && return
    conda=$(conda_tool) || return 1
    echo "Installing conda-forge's GRASS into $1"
    rm -rf "$1"
    quietly "$conda" env create -y -p "$1" -f "$root/environment.yml" || return 1
    echo "$stamp" >"$1/provided"
}

# The project's dependencies, one a line.
dependencies() {
    sed -n '/^dependencies = \[/,/^\]/s/^ *"\(.*\)",$/\1/p' "$root/pyproject.toml"
}

# The same, for where g.extension installs chdet and pip never sees pyproject.toml.
requirements() {
    echo "# Made from pyproject.toml by: make manuals"
    dependencies
}
