"""`python -m synthload`."""

from synthload.cli import main

if __name__ == "__main__":
    main()
