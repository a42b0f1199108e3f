# What `run` and `matrix` share. A step is a function; the first command that fails ends it.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
checkout=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
if [[ -d ../shared/data ]]; then export KINETIC_DATA=${KINETIC_DATA:-$(realpath ../shared/data)}; fi

# need PROGRAM:PACKAGES...  Install the Debian packages of each program that is missing.
need() {
    local tool missing=()
    for tool; do command -v "${tool%%:*}" >/dev/null || missing+=(${tool#*:}); done
    ((${#missing[@]})) || return 0
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "${missing[@]}"
}

# Run steps in turn, each in an empty folder, and print each one's output in one piece.
steps() {
    local name start verdict
    for name; do
        start=$SECONDS
        mkdir "$scratch/$name"
        # In the background, because bash ignores `set -e` inside a command that `if` tests.
        (cd "$scratch/$name"; set -x; "$name") >"$scratch/$name.log" 2>&1 &
        if wait $!; then verdict=ok; else verdict=FAILED; fi
        printf '\n==== %s\n' "$name" | flock "$scratch" cat - "$scratch/$name.log"
        printf '%-18s %-6s %4d s\n' "$name" "$verdict" $((SECONDS - start)) >>"$scratch/summary"
    done
}

conclude() {
    printf '\n==== after %d s\n' "$SECONDS"
    cat "$scratch/summary"
    ! grep -q FAILED "$scratch/summary"
}

# Make and enter a virtual environment, for the given Python or the default one.
new_environment() {
    "${1:-python3}" -m venv venv
    PATH=$PWD/venv/bin:$PATH
}

# Print groups of requirements from pyproject.toml: `build`, `dependencies` or extras.
requirements() {
    python - "$checkout/pyproject.toml" "$@" <<'END'
import pathlib, sys, tomllib
file = tomllib.loads(pathlib.Path(sys.argv[1]).read_text())
groups = file["project"] | file["project"]["optional-dependencies"]
groups["build"] = file["build-system"]["requires"]
print(*(line for name in sys.argv[2:] for line in groups[name]), sep="\n")
END
}

# Copy the project to ./source, without anything that was built in the checkout.
copy_source() {
    mkdir source
    git -C "$checkout" ls-files -z --cached --others --exclude-standard |
        tar -C "$checkout" --null -T - -c | tar -C source -x
}

# Build the C library and run its checks. The arguments go to CMake.
c_checks() {
    local flags="${CFLAGS:-} -Wall -Wextra -Werror"
    CFLAGS=$flags CXXFLAGS=$flags cmake -S "$checkout/csrc" -B build "$@"
    cmake --build build
    ctest --test-dir build --output-on-failure --no-tests=error
}

c_aarch64() {
    CC=aarch64-linux-gnu-gcc QEMU_LD_PREFIX=/usr/aarch64-linux-gnu c_checks \
        -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 \
        -DCMAKE_CROSSCOMPILING_EMULATOR=qemu-aarch64
}

need gcc:gcc g++:g++ make:make cmake:cmake gfortran:gfortran qemu-aarch64:qemu-user \
    "aarch64-linux-gnu-gcc:gcc-aarch64-linux-gnu libc6-dev-arm64-cross"
