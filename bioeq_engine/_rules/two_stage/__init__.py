"""Studies in two stages: judging one under a scheme, and the chances that the scheme gives."""
