"""The release, which every layer may need to know."""

VERSION = "0.1.0"
