"""An agency's form: the TOML file of its tables, which users know as a layout."""
