"""What `bioeq_engine.testing` offers."""
