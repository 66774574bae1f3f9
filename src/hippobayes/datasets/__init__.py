"""Studies as they are downloaded: their layouts, which scan to take, and when each visit was."""
