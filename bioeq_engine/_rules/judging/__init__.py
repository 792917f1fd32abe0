"""The protocols of components, and how a rule combines them to judge one comparison."""
