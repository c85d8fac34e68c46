import sys

from admbjax.cli import main

sys.exit(main())
