"""Time compilation, the gradient, fits, refits and sampling."""

import argparse
import os
import platform
import sys
from collections.abc import Sequence

from benchmarks.outside import Absent
from benchmarks.sections import chosen_sections
from benchmarks.speed.timing import Missed


def main(argv: Sequence[str] | None = None) -> int:
    os.environ["ADMBJAX_CACHE"] = "off"  # or compilation would time a read from the disk
    import jax

    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    sections, _ = chosen_sections("benchmarks.speed", "measure", parser, argv)
    machine = f"{platform.machine()}, {os.cpu_count()} cores, {jax.default_backend()}"
    print(f"Python {platform.python_version()}, jax {jax.__version__}; {machine}")
    missed = False
    for section in sections:
        print(f"\n{section.__doc__.splitlines()[0]}")
        try:
            for line in section.measure():
                print(line, flush=True)
                missed |= isinstance(line, Missed)
        except Absent as reason:
            print(f"The rest is skipped: {reason}.")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
