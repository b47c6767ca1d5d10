"""Choosing a radar, and opening more: from the disk, by a drop, and with a layout."""
