"""Power, type I error and sample size, from the same components that judge a real study."""
