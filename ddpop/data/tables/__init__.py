"""The cells of a table to counts, broods and marked animals."""
