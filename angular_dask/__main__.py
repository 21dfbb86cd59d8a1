"""`python -m angular_dask`."""

from angular_dask.cli.app import main

if __name__ == "__main__":
    main()
