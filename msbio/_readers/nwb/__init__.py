"""NWB files. Importing a module here imports pynwb, which is slow."""
