"""Lets `python -m stream` stand for `ampcast`."""

from stream.cli import main

if __name__ == "__main__":
    main()
