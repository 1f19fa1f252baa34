"""Reading a CSV, Excel, Stata or Parquet file into a frame."""
