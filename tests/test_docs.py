import runpy

from support import ROOT


def test_the_table_of_rulesets_is_current():
    """Run docs/make_tables.py after changing a ruleset."""
    script = runpy.run_path(str(ROOT / "docs" / "make_tables.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["current_page"]()
