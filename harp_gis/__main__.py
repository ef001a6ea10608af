"""`python -m harp_gis` is `harp`, for where scripts are not on the PATH."""

from harp_gis.app.cli import main

if __name__ == "__main__":
    main()
