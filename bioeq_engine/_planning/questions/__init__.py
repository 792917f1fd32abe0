"""Answering each planning question, once its arguments have been read."""
