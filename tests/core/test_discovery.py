"""Rulesets and plugins are found by being there, and caches stay with their owners."""

import gc
import pickle
import shutil
import subprocess
import sys
import weakref
from importlib.metadata import EntryPoint, entry_points

import pytest

import bioeq_engine as be
from bioeq_engine._base.facade import record_of
from bioeq_engine._rules import registry as _registry
from bioeq_plugins import ruleset_files

from support import EXAMPLES, ROOT, analyze, random_study


@pytest.fixture
def rulesets(tmp_path, monkeypatch):
    """A copy of the built-in rulesets' folder, which the plugins then serve."""
    folder = shutil.copytree(ROOT / "rulesets", tmp_path / "rulesets")
    with monkeypatch.context() as patch:
        patch.setattr(ruleset_files, "files", lambda _: folder)
        yield folder
    _registry.default_index(look_again=True)


@pytest.mark.parametrize("folder", ["", "ema", "who", "japan", "fda/products/2027"])
def test_a_file_dropped_among_the_rulesets_is_found(rulesets, folder):
    be.load_ruleset("ema-2010")
    (rulesets / folder).mkdir(parents=True, exist_ok=True)
    (rulesets / folder / "new.toml").write_text("format = 1\nid = 'new'\nextends = 'ema-2010'")
    assert analyze(random_study(), "new").verdict == "pass"


def test_two_files_of_one_id_are_both_named(rulesets):
    shutil.copy(rulesets / "ema" / "ema-2010.toml", rulesets / "who")
    with pytest.raises(be.PluginError, match=r"who.ema-2010.toml and .*ema.ema-2010.toml"):
        be.Registry()


def test_a_file_whose_name_is_not_its_id_is_listed_as_broken(rulesets, bioeq):
    (rulesets / "who" / "new.TOML").write_text("format = 1\nid = 'old'\nextends = 'ema-2010'")
    assert "NOT LOADED" in bioeq("rulesets").out


def test_a_plugin_installed_while_running_is_found(monkeypatch):
    be.load_ruleset("ema-2010")
    with monkeypatch.context() as patch:
        patch.syspath_prepend(ROOT / "examples" / "plugin")
        with pytest.raises(be.RulesetError):
            be.load_ruleset("atlantis-2027")
        point = EntryPoint("atlantis", "bioeq_atlantis", "bioeq_engine")
        patch.setattr(_registry, "entry_points", lambda group: [*entry_points(group=group), point])
        assert be.load_ruleset("atlantis-2027").id == "atlantis-2027"


def test_a_registry_and_its_caches_go_away_together():
    registry = be.Registry()
    ruleset = be.load_ruleset("ema-2010-hvd", registry=registry)
    be.power(ruleset, design="2x2x4", n=24, cv=0.4, gmr=0.95, adjust="worst-case")
    held = [weakref.ref(record_of(each)) for each in (registry, ruleset)]
    del registry, ruleset
    gc.collect()
    assert [each() for each in held] == [None, None]


def test_public_objects_keep_their_identity_and_can_be_pickled():
    study, ruleset = be.read_study(random_study()), be.load_ruleset("ema-2010")
    analysis = analyze(study, ruleset)
    assert (analysis.study, analysis.ruleset) == (study, ruleset)
    assert analyze(study, pickle.loads(pickle.dumps(ruleset))).results == analysis.results


def test_blood_levels_load_no_other_study_type():
    script = (
        "import sys, bioeq_engine as be; be.analyze(sys.argv[1], 'ema-2010');"
        "assert 'bioeq_plugins.study_types' not in sys.modules;"
        "be.load_ruleset('fda-ivrt')"
    )
    subprocess.run([sys.executable, "-c", script, EXAMPLES / "furosemide.csv"], check=True)
