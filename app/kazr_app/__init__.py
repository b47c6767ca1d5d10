"""The front ends of kazr-explorer: the command line and the dashboard."""
