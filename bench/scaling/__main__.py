import sys

from bench.scaling.command import COMMAND

if __name__ == "__main__":
    sys.exit(COMMAND.main())
