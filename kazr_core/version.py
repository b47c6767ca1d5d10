"""The installed version, as outputs record it and `kazr --version` prints it."""

from importlib.metadata import version

VERSION = version("kazr-explorer")
