"""Which plugin supplies which component or ruleset."""

import inspect
import os
import re
import sys
import traceback
from collections.abc import Iterator, Mapping
from importlib import invalidate_caches
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Literal, cast

import attrs
import pluggy

from .._base.errors import PluginError
from .._base.facade import Facade, Record
from .._base.render.blocks import Document, Table
from .._base.wording import quoted, suggestion
from .hooks import PROJECT, Hooks
from .judging.checks import StudyCheck
from .judging.criteria import DecisionRule, LimitFunction
from .judging.estimators import Estimator
from .judging.integrity import IntegrityCheck
from .judging.rule import AlphaAdjuster
from .judging.stages import TwoStageScheme
from .judging.study_types import StudyType
from .model.design import DesignModel
from .model.profiles import NcaParameter

NO_OUTSIDE_PLUGINS = "BIOEQ_NO_OUTSIDE_PLUGINS"
_OWN_PACKAGE = "bioeq-engine"
_LOADED_LATE = "bioeq_plugins.study_types."  # Most commands need none of these.
_REVISION = re.compile(r"(.+)@(\d+)")

Kind = Literal[
    "design_models", "estimators", "limit_functions", "decision_rules", "alpha_adjusters",
    "study_checks", "two_stage_schemes", "nca_parameters", "study_types", "rulesets", "layouts",
    "integrity_checks",
]  # fmt: skip

PROTOCOLS: Mapping[Kind, type] = {
    "design_models": DesignModel,
    "estimators": Estimator,
    "limit_functions": LimitFunction,
    "decision_rules": DecisionRule,
    "alpha_adjusters": AlphaAdjuster,
    "study_checks": StudyCheck,
    "two_stage_schemes": TwoStageScheme,
    "nca_parameters": NcaParameter,
    "study_types": StudyType,
    "integrity_checks": IntegrityCheck,
}
_KINDS: tuple[Kind, ...] = (*PROTOCOLS, "rulesets", "layouts")


@attrs.frozen
class Offer:
    kind: Kind
    name: str
    item: Any


@attrs.frozen
class Plugin:
    name: str
    distribution: str | None = None
    version: str | None = None
    offers: tuple[Offer, ...] = ()
    error: str | None = None

    @property
    def is_built_in(self) -> bool:
        return self.distribution == _OWN_PACKAGE

    @property
    def label(self) -> str:
        return repr(self.name) + (f" of {self.distribution}" if self.distribution else "")


_Index = dict[Kind, dict[str, tuple[Plugin, Any]]]


class PluginIndex(Record):
    """The plugins that were loaded, and what they offer by kind and name."""

    def __init__(
        self, plugins: Mapping[str, object] | None = None, *, outside: bool | None = None
    ) -> None:
        outside = not os.environ.get(NO_OUTSIDE_PLUGINS) if outside is None else outside
        self._installed, self._given = _installed_plugins(outside), [*_given_plugins(plugins or {})]
        # Beside anyone else's plugin all are loaded, so that a name given twice is noticed.
        is_alone = not self._given and all(plugin.is_built_in for plugin, _ in self._installed)
        self._load(everything=not is_alone)

    def _load(self, *, everything: bool) -> None:
        """Import the plugins. The built-in study types can wait, which shortens most commands."""
        loaded = [
            plugin if plugin.error else _loaded(plugin, point)
            for plugin, point in self._installed
            if everything or not point.module.startswith(_LOADED_LATE)
        ]
        index: _Index = {kind: {} for kind in _KINDS}
        for plugin in (*loaded, *self._given):
            for offer in plugin.offers:
                self._enter(index[offer.kind], plugin, offer)
        matches = map(_REVISION.fullmatch, index["rulesets"])
        self._earlier = [match.groups() for match in matches if match]
        self._plugins, self._index, self._is_whole = [*loaded, *self._given], index, everything

    @property
    def plugins(self) -> list[Plugin]:
        self._load_all()
        return self._plugins

    def _load_all(self) -> None:
        if not self._is_whole:
            self._load(everything=True)

    def has(self, kind: Kind, name: str) -> bool:
        if name not in self._index[kind]:
            self._load_all()
        return name in self._index[kind]

    @staticmethod
    def _enter(known: dict[str, tuple[Plugin, Any]], plugin: Plugin, offer: Offer) -> None:
        if offer.name in known:
            if offer.kind == "rulesets" and known[offer.name][0].is_built_in and plugin.is_built_in:
                raise PluginError(
                    f"The files {known[offer.name][1]} and {offer.item} are both the ruleset "
                    f"{offer.name!r}. Remove or rename one."
                )
            raise PluginError(
                f"Plugins {known[offer.name][0].label} and {plugin.label} both supply the "
                f"{_singular(offer.kind)} {offer.name!r}. Remove one, rename what it supplies, "
                "or run `bioeq --no-outside-plugins`."
            )
        known[offer.name] = (plugin, offer.item)

    def names(self, kind: Kind) -> list[str]:
        """Return the names on offer. A ruleset's earlier revisions are not among them."""
        if kind != "layouts":  # Those are for blood levels.
            self._load_all()
        return sorted(name for name in self._index[kind] if not _REVISION.fullmatch(name))

    def revisions(self, ruleset: str) -> list[int]:
        """Return the earlier revisions of a ruleset. Each is a file named like `ID@1.toml`."""
        if not self.has("rulesets", ruleset):
            return []
        return sorted(int(number) for name, number in self._earlier if name == ruleset)

    def find(self, kind: Kind, name: str) -> Any:
        """Return the class or file of that name.

        The LookupError for an unknown one is fit to print.
        """
        if self.has(kind, name):
            return self._index[kind][name][1]
        broken = "".join(
            f" Plugin {plugin.label} did not load ({plugin.error})."
            for plugin in self.plugins
            if plugin.error
        )
        advice = suggestion(name, self.names(kind))
        raise LookupError(f"unknown {_singular(kind)} {quoted(name)}. {advice}{broken}")

    def is_built_in(self, kind: Kind, name: str) -> bool:
        return self.has(kind, name) and self._index[kind][name][0].is_built_in

    def versions(self) -> dict[str, str | None]:
        return {p.distribution or p.name: p.version for p in self._plugins if not p.error}

    def to_dict(self) -> dict[str, Any]:
        """Return what `bioeq plugins --format json` prints."""
        return {"format": 1, "plugins": [_plugin_dict(plugin) for plugin in self.plugins]}

    def document(self) -> Document:
        rows = []
        for plugin in self.plugins:
            entry = _plugin_dict(plugin)
            lines = [(k.replace("_", " "), ", ".join(v)) for k, v in entry["supplies"].items() if v]
            if plugin.error:
                lines = [("NOT LOADED", plugin.error)]
            owner = (plugin.name, f"{plugin.distribution or ''} {plugin.version or ''}")
            for index, line in enumerate(lines or [("nothing", "")]):
                rows.append((*(owner if index == 0 else ("", "")), *line))
        return [Table(rows, header=("Plugin", "Package", "Supplies", "Names"))]


class Registry(Facade[PluginIndex]):
    """The components and rulesets on offer. Each registry is independent of all others.

    Parameters
    ----------
    plugins
        Modules or objects with hook implementations, by name, beside the installed plugins.
    outside
        Whether to load the plugins of other packages. By default they are, unless the
        environment variable BIOEQ_NO_OUTSIDE_PLUGINS is set.
    """

    def __init__(
        self, plugins: Mapping[str, object] | None = None, *, outside: bool | None = None
    ) -> None:
        super().__init__(PluginIndex(plugins, outside=outside))

    def to_dict(self) -> dict[str, Any]:
        """Return what `bioeq plugins --format json` prints."""
        return self._record.to_dict()


@attrs.define
class _InstalledPlugins:
    """The index that serves every call without a registry of its own."""

    index: PluginIndex | None = None
    looked_in: object = None

    def get(self, *, look_again: bool = False) -> PluginIndex:
        """Return the index of the installed plugins.

        With `look_again`, find also what was installed since the last call. That takes some
        milliseconds, so it is done only to list everything, or before a name is refused.
        """
        where = (tuple(sys.path), os.environ.get(NO_OUTSIDE_PLUGINS))
        if self.index is None or look_again or where != self.looked_in:
            invalidate_caches()
            found = PluginIndex()
            if self.index is None or found.plugins != self.index.plugins:
                self.index = found
            self.looked_in = where
        return self.index


default_index = _InstalledPlugins().get


def blame_outside_plugin(error: Exception) -> PluginError | None:
    """Return an error that names the plugin, if this one arose in another package's plugin."""
    owners = {
        point.module.partition(".")[0]: point.name
        for point in entry_points(group=PROJECT)
        if not (point.dist and point.dist.name == _OWN_PACKAGE)
    }
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        if owner := owners.get(frame.f_globals.get("__name__", "").partition(".")[0]):
            return PluginError(
                f"Plugin {owner!r} failed in {frame.f_code.co_filename}, line {line} "
                f"({type(error).__name__}: {error}). Tell its author; bioeq_engine.testing "
                "has checks for such faults."
            )
    return None


def _singular(kind: Kind) -> str:
    return kind.replace("two_stage", "two-stage").replace("_", " ").removesuffix("s")


def _plugin_dict(plugin: Plugin) -> dict[str, Any]:
    current = [offer for offer in plugin.offers if not _REVISION.fullmatch(offer.name)]
    return {
        "name": plugin.name,
        "distribution": plugin.distribution,
        "version": plugin.version,
        "supplies": {k: [offer.name for offer in current if offer.kind == k] for k in _KINDS},
        "error": plugin.error,
    }


def _installed_plugins(outside: bool) -> list[tuple[Plugin, EntryPoint]]:
    """Return the installed plugins, before they are imported."""
    packages: dict[int, tuple[str, str]] = {}  # Reading a package's metadata is slow.
    found = []
    for point in sorted(entry_points(group=PROJECT), key=lambda point: point.name):
        if point.dist and id(point.dist) not in packages:
            metadata = point.dist.metadata
            packages[id(point.dist)] = (metadata["Name"], metadata["Version"])
        plugin = Plugin(point.name, *packages.get(id(point.dist), ()))
        if not outside and not plugin.is_built_in:
            plugin = attrs.evolve(plugin, error="outside plugins are switched off")
        found.append((plugin, point))
    return found


def _loaded(plugin: Plugin, point: EntryPoint) -> Plugin:
    try:
        return attrs.evolve(plugin, offers=_offers(point.load()))
    except (Exception, SystemExit) as error:  # Rulesets that do not need it must still work.
        return attrs.evolve(plugin, error=f"{type(error).__name__}: {error}")


def _given_plugins(plugins: Mapping[str, object]) -> Iterator[Plugin]:
    for name, implementation in plugins.items():
        try:
            yield Plugin(name, offers=_offers(implementation))
        except Exception as error:
            raise PluginError(f"Plugin {name!r} cannot be loaded: {error}") from error


def _offers(implementation: object) -> tuple[Offer, ...]:
    """Call one plugin's hooks on a manager of its own, so that each answer has a known owner."""
    manager = pluggy.PluginManager(PROJECT)
    manager.add_hookspecs(Hooks)
    manager.register(implementation)
    manager.check_pending()
    return tuple(
        Offer(kind, _checked_name(kind, item), item)
        for kind in _KINDS
        for answer in getattr(manager.hook, f"bioeq_{kind}")()
        for item in answer
    )


def _checked_name(kind: Kind, item: Any) -> str:
    if kind not in PROTOCOLS:
        return re.sub(r"(?i)\.toml$", "", str(item.name))
    protocol = PROTOCOLS[kind]
    if not (isinstance(item, type) and attrs.has(item) and protocol in item.__mro__):
        raise PluginError(f"{item!r} must be an attrs class that subclasses {protocol.__name__}")
    constants = ("name", *inspect.get_annotations(protocol))
    lacking = [name for name in constants if not hasattr(item, name)]
    if lacking := [*lacking, *sorted(getattr(item, "__abstractmethods__", ()))]:
        raise PluginError(f"the {_singular(kind)} {item.__name__} lacks `{lacking[0]}`")
    if kind == "study_types" and "subject" not in (r.name for r in cast("Any", item).roles):
        raise PluginError(f"the study type {item.__name__} lacks the role subject")
    return str(getattr(item, "name"))  # noqa: B009
