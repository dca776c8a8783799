#!/bin/sh
# Installs the peers that pip can, then runs the speed benchmarks. `make bench` calls it inside the
# project's environment. Options that all share, such as --quick and --write-docs, pass through.
set -u
cd "$(dirname "$0")/.." || exit

python -m pip install --quiet matplotlib psutil || exit
for peer in piqp clarabel daqp casadi pyomo quantecon; do
    python -m pip install --quiet "$peer" || echo "$peer did not install, and will be skipped" >&2
done

# NashOpt brings JAX and its own choice of NumPy, so it gets an environment to itself.
if [ -z "${NASHOPT_PYTHON:-}" ]; then
    export NASHOPT_PYTHON="$PWD/.venv/nashopt/bin/python"
    { [ -x "$NASHOPT_PYTHON" ] || python -m venv .venv/nashopt; } &&
        "$NASHOPT_PYTHON" -m pip install --quiet nashopt qpsolvers ||
        echo "NashOpt did not install, and will be skipped" >&2
fi

status=0
for benchmark in real_models statements peers scaling resolve iterations nonmonotone nonconvex \
    factorizations; do
    python -m "bench.$benchmark" "$@" || status=1
done
exit $status
