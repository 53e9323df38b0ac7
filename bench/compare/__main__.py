import sys

from bench.compare.command import COMMAND

if __name__ == "__main__":
    sys.exit(COMMAND.main())
