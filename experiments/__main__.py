"""`python -m pvstorage_experiments` is the `pvstorage` command."""

from pvstorage_experiments.cli import main

if __name__ == "__main__":
    main()
