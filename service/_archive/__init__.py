"""History in Parquet files, on a folder or S3. Knows no Redis. docs/internals/storage.md has the format."""
