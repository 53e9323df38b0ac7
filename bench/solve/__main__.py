import sys

from bench.solve.command import COMMAND

if __name__ == "__main__":
    sys.exit(COMMAND.main())
