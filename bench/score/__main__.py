import sys

from bench.score.command import COMMAND

if __name__ == "__main__":
    sys.exit(COMMAND.main())
