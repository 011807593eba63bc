"""Lets `python -m gridtoll` run the command line."""

from gridtoll.cli import main

if __name__ == "__main__":
    main()
