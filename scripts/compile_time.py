"""The first `pipesmith design` after installing, which compiles, and the second, which does not."""

import argparse
import os
import subprocess
import sys
import tempfile
import time

import harness


def seconds(problem: str, cache: str) -> str:
    """On the clock, and on all the cores together."""
    began, before = time.monotonic(), os.times()
    subprocess.run(
        [sys.executable, "-m", "pipesmith", "design", problem],
        env=os.environ | {"NUMBA_CACHE_DIR": cache},
        capture_output=True,
        check=True,
    )
    after = os.times()
    busy = after.children_user + after.children_system
    busy -= before.children_user + before.children_system
    return f"{time.monotonic() - began:.1f} : {busy:.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=["hanoi"], help="instances or problem files")
    problems = parser.parse_args().problems
    harness.print_header("Problem", "First run, s : CPU s", "Second run, s : CPU s")
    for problem in problems:
        with tempfile.TemporaryDirectory() as cache:
            harness.print_row(problem, seconds(problem, cache), seconds(problem, cache))


if __name__ == "__main__":
    main()
