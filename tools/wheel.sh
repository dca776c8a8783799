#!/usr/bin/env bash
# Build the sdist and, from it, a repaired abi3 manylinux wheel, both in dist/. Then install the
# wheel into a clean environment outside the checkout, and run the demo there.
# The sdist holds committed files only. The wheel's tag follows $PYTHON, so use the oldest one.
set -euo pipefail

checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
python=${PYTHON:-python3}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
unset PYTHONPATH
export PIP_DISABLE_PIP_VERSION_CHECK=1

"$python" -m venv "$scratch/tools"
"$scratch/tools/bin/pip" install --quiet build auditwheel patchelf abi3audit
export PATH="$scratch/tools/bin:$PATH"

# With neither --sdist nor --wheel, build makes the wheel from the sdist, and so tests both.
if ! python -m build --outdir "$scratch/built" "$checkout" >"$scratch/build.log" 2>&1; then
  cat "$scratch/build.log" >&2
  exit 1
fi
auditwheel repair --wheel-dir "$scratch/repaired" "$scratch"/built/*.whl
wheel=$(echo "$scratch"/repaired/*-abi3-*manylinux*.whl)
abi3audit --strict "$wheel"

"$python" -m venv "$scratch/user"
"$scratch/user/bin/pip" install --quiet --only-binary :all: "$wheel"
(cd "$scratch" && user/bin/gnep -v && user/bin/gnep demo)

mkdir -p "$checkout/dist"
cp -v "$scratch"/built/*.tar.gz "$wheel" "$checkout/dist/"
