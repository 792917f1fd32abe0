"""`bioeq serve`: a local page that edits a study file. It computes nothing itself."""
