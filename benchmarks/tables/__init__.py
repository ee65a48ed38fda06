"""The commands that write the docs' tables of results. Run them from the folder above."""
