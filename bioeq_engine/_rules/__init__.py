"""The rules engine: the hooks, the protocols of components, and the rulesets that combine them."""
