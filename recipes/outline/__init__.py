"""Train the network that outlines the hippocampus: ``make outline``."""
