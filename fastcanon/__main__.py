"""`python -m fastcanon`."""

from fastcanon._cli.main import main

if __name__ == "__main__":
    main()
