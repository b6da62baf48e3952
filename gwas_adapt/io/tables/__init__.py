"""From bytes to batches of cells: compression, layout, numbers and Parquet."""
