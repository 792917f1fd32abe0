"""The reference cases of `bioeq validate`, with their data. README.md gives the sources."""
