"""Print each published value, ours and the difference; fail on any that is not explained."""

import argparse
import sys
from collections.abc import Sequence

from benchmarks.outside import Absent
from benchmarks.sections import chosen_sections


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.published", description=__doc__)
    parser.add_argument("--long", action="store_true", help="include the long sampling runs")
    studies, arguments = chosen_sections("benchmarks.published", "tables", parser, argv)
    unexplained = 0
    for study in studies:
        title = study.__doc__.splitlines()[0].rstrip(".")
        print(f"{title}\n{'=' * len(title)}\n")
        try:
            for table in study.tables(arguments.long):
                print(f"{table}\n", flush=True)
                unexplained += len(table.unexplained)
        except Absent as reason:
            print(f"The rest is skipped: {reason}.\n")
    print(f"{unexplained} unexplained differences")
    return int(unexplained > 0)


if __name__ == "__main__":
    sys.exit(main())
