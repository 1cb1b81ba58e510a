"""The processes or the cluster that a study's jobs run on."""
