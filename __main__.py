"""`python -m flexhive`."""

from .runs.cli import main

if __name__ == "__main__":
    main()
