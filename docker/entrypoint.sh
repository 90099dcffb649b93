#!/bin/sh
# Runs american-options so that the kernels compiled when the image was built are the ones it loads.
set -eu
bin=$(dirname "$0")

is_x86_64_v3() {
    for flag in avx2 fma bmi1 bmi2 f16c movbe abm; do
        grep -qsw "$flag" /proc/cpuinfo || return 1
    done
}

# Numba loads only code made for the very same CPU. Naming a level that nearly all servers reach lets them share it.
if [ -z "${NUMBA_CPU_NAME:-}" ] && is_x86_64_v3; then
    export NUMBA_CPU_NAME=x86-64-v3 NUMBA_CPU_FEATURES=+avx2,+fma
fi

# Numba does not read a folder it cannot write to, and the image may be read-only.
# Every file is copied at every start, since one left half-copied looks the newer.
export PRICER_KERNEL_CACHE="${PRICER_KERNEL_CACHE:-${TMPDIR:-/tmp}/kernels}"
if [ -d "$bin/../kernels" ]; then
    { mkdir -p "$PRICER_KERNEL_CACHE" && cp -Rf "$bin/../kernels/." "$PRICER_KERNEL_CACHE"; } 2>/dev/null ||
        echo '{"level":"warning","message":"cannot copy the compiled kernels; mount a writable /tmp"}' >&2
fi

exec "$bin/american-options" "$@"
