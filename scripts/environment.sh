# Sourced by `run` and `test`: makes the virtual environment, and installs again when the requirements change.
root="$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)"
venv="$root/.venv"
# Byte-compiling every installed module doubles the wait. So pip compiles none, and Python keeps those that it uses.
unset PYTHONDONTWRITEBYTECODE

# usage: install STAMP EXTRAS
install() {
    local wanted stamp="$venv/.installed-$1" python="${PYTHON:-python3}"
    wanted="$root $(cat "$root/pyproject.toml" "$root/constraints.txt" | cksum)"
    [[ "$(cat "$stamp" 2>/dev/null)" == "$wanted" ]] && return
    if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
        echo "rs-gym needs Python 3.11 or later. Set PYTHON to such an interpreter." >&2
        exit 1
    fi
    echo "Installing into $venv. This happens once." >&2
    [[ -x "$venv/bin/pip" ]] || "$python" -m venv "$venv"
    local pip=("$venv/bin/python" -m pip install -q --disable-pip-version-check --no-compile)
    # Building one of these from source would take long, or fail, so a pin without a wheel gives way.
    pip+=(--only-binary llvmlite,numba,numpy,scipy,pandas,matplotlib,psutil,pyarrow,torch)
    if ! (cd "$root" && "${pip[@]}" -c constraints.txt -e ".$2") >&2; then
        echo "The pinned versions do not install on this Python. Trying the ranges in pyproject.toml." >&2
        (cd "$root" && "${pip[@]}" -e ".$2") >&2
    fi
    echo "$wanted" > "$stamp"
}
