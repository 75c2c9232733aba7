import sys

from hinkley.cli import main

if __name__ == "__main__":
    sys.exit(main())
