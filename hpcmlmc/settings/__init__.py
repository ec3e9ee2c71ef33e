"""Reading and checking what users type: campaign files, site files and `--set`."""
