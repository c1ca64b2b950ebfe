"""The version, apart so that printing it imports nothing."""

VERSION = "0.2.0"

IPOPT_VERSION = "3.14.0"
"""The release whose dialect is spoken."""
