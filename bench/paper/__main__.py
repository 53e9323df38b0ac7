import sys

from bench.paper.command import COMMAND

if __name__ == "__main__":
    sys.exit(COMMAND.main())
