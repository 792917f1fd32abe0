"""The tables of an exploration. `catalogue` lists them."""
