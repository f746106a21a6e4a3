"""A store as files and Zarr arrays, on a disk or on S3."""
