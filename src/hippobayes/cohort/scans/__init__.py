"""The analyses on the scans of a run."""
