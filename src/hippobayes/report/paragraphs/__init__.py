"""The paragraphs of the methods text, and the works that they cite."""
