"""The cases of the speed table, and the samplers that are timed on them."""
