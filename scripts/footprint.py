"""Start-up against `import wntr`."""

import subprocess
import sys
import time

import harness

REPEATS = 5
COMMANDS = {
    "import wntr": ("-c", "import wntr"),
    "pipesmith --help": ("-m", "pipesmith", "--help"),
    "pipesmith design hanoi --max-evaluations 1000": (
        *("-m", "pipesmith", "design", "hanoi", "--max-evaluations", "1000"),
    ),
}


def least_seconds(work):
    times = []
    for _ in range(REPEATS):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def main():
    harness.print_header("Command", "Seconds")
    for name, arguments in COMMANDS.items():
        command = [sys.executable, *arguments]
        seconds = least_seconds(
            lambda c=command: subprocess.run(c, check=True, capture_output=True)
        )
        harness.print_row(f"`{name}`", f"{seconds:.2f}")


if __name__ == "__main__":
    main()
