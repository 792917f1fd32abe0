"""Tools that know nothing of bioequivalence: problems, wording, files and text."""
