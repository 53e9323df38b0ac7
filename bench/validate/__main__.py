import sys

from bench.validate.command import COMMAND

if __name__ == "__main__":
    sys.exit(COMMAND.main())
