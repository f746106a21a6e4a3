"""The Zarr store: where it is, who may write it, and how runs are laid out in it."""
