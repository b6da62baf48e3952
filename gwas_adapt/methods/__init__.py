"""The statistical methods, on arrays: no files and no printing."""
