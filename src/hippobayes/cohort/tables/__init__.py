"""The analyses on a user's table, for ``hippobayes stats``."""
