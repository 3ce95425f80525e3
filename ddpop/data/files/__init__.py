"""Bytes on disk, sheets and DataFrames to the cells of a `Table`."""
