import sys

from bench.export.command import COMMAND

if __name__ == "__main__":
    sys.exit(COMMAND.main())
