"""All drawing: the panels of a fit, and the pictures of projections and studies."""
