"""The analyses of measures. Each adds its tables and notes to a `Findings`."""
