"""One module for each `mmapf` command."""
