"""The two Zarr stores: their schemas, opening them, and writing them safely."""
