"""The capacity model, and the clustering, statistics and expansion that the planning studies share."""
