"""History in Parquet files, on a folder or S3. Knows nothing of Redis; docs/storage.md has the format."""
