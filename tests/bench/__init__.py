"""The benchmark. README.md beside this file has the method and the figures."""
