import sys

from bench.report.command import COMMAND

if __name__ == "__main__":
    sys.exit(COMMAND.main())
