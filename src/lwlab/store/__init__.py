"""Results on disk: Zarr stores, the seals that show them to be whole, and the code that made them."""
