"""File handling that knows nothing of radars."""
