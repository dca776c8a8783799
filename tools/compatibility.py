"""Check that programs written against the last release still work.

Usage: python -m tools.compatibility

It compares the public interface of src/ with the release's, and then runs the release's own
examples against the installed gnep.
"""

import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from tools.interface import find_breaks

#: The last released commit. In full, because a server does not take an abbreviation.
RELEASE = "43e6b0abb67de8fe0befbfe79d0449426826910c"
#: The release's tests of the Python blocks in its README and docs/, and of its examples/.
EXAMPLE_TESTS = ("test_docs.py", "test_examples.py")

CHECKOUT = Path(__file__).resolve().parents[1]


def main() -> int:
    with tempfile.TemporaryDirectory() as scratch:
        release = Path(scratch)
        export(CHECKOUT, RELEASE, release)
        breaks = find_breaks(release / "src", CHECKOUT / "src")
        print(f"Breaks in the public interface of {RELEASE[:7]}: {len(breaks)}", flush=True)
        for description in breaks:
            print(f"  {description}", flush=True)
        examples_pass = run_examples(release)
    return 0 if examples_pass and not breaks else 1


def export(checkout: Path, commit: str, folder: Path) -> None:
    """Write a commit's files into a folder, fetching the commit if the checkout is shallow."""

    def git(*arguments: str) -> subprocess.CompletedProcess[str]:
        environment = os.environ | {"GIT_TERMINAL_PROMPT": "0"}
        command = ["git", "-C", str(checkout), *arguments]
        return subprocess.run(command, capture_output=True, text=True, env=environment)

    is_missing = git("cat-file", "-e", commit).returncode != 0
    if is_missing and git("rev-parse", "--is-shallow-repository").stdout.strip() == "true":
        git("fetch", "--depth=1", "origin", commit)

    archive = folder / "release.zip"
    exported = git("archive", f"--output={archive}", commit)
    if exported.returncode != 0:
        sys.exit(
            f"The released commit {commit[:7]} is not in this checkout ({exported.stderr.strip()})."
            "\nRun `git fetch --unshallow`, or clone the repository with its history."
        )
    with zipfile.ZipFile(archive) as files:
        files.extractall(folder)


def run_examples(release: Path) -> bool:
    """Run the release's examples with its own checks of their answers."""
    print(f"The examples of {RELEASE[:7]}:", flush=True)
    tests = [str(next((release / "tests").rglob(name))) for name in EXAMPLE_TESTS]
    # The release's src/ is not on the path, so its examples import the installed gnep.
    command = [sys.executable, "-m", "pytest", "-q", "-k", "not links_lead_somewhere", *tests]
    return subprocess.run(command, cwd=release).returncode == 0


if __name__ == "__main__":
    sys.exit(main())
