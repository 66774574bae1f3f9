"""Scoring people by their measures, and judging the scores on those held out."""
