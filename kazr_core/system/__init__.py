"""Files, locks and threads, with no knowledge of radars."""
