import sys

from bench.sweep.command import COMMAND

if __name__ == "__main__":
    sys.exit(COMMAND.main())
