"""Threshold studies: tasks, peers, collection here or on a cluster, the fit and the plots."""
