"""The web server, and who may connect to it."""
