"""Which plugin supplies which component or ruleset."""

import inspect
import os
import sys
import traceback
from collections.abc import Iterator, Mapping
from functools import lru_cache
from importlib.metadata import entry_points
from typing import Any, Literal

import attrs
import pluggy

from ._errors import PluginError
from ._hooks import PROJECT, Hooks
from ._model import protocols
from ._render.blocks import Document, Table
from ._render.readable import Readable
from ._wording import quoted, suggestion

NO_OUTSIDE_PLUGINS = "BIOEQ_NO_OUTSIDE_PLUGINS"
_OWN_PACKAGE = "bioeq-engine"

Kind = Literal[
    "design_models",
    "estimators",
    "limit_functions",
    "decision_rules",
    "alpha_adjusters",
    "study_checks",
    "rulesets",
]

PROTOCOLS: Mapping[Kind, type] = {
    "design_models": protocols.DesignModel,
    "estimators": protocols.Estimator,
    "limit_functions": protocols.LimitFunction,
    "decision_rules": protocols.DecisionRule,
    "alpha_adjusters": protocols.AlphaAdjuster,
    "study_checks": protocols.StudyCheck,
}
_KINDS: tuple[Kind, ...] = (*PROTOCOLS, "rulesets")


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


class Registry(Readable):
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
        outside = not os.environ.get(NO_OUTSIDE_PLUGINS) if outside is None else outside
        self._plugins = [*_installed_plugins(outside), *_given_plugins(plugins or {})]
        self._index: dict[Kind, dict[str, tuple[Plugin, Any]]] = {kind: {} for kind in _KINDS}
        for plugin in self._plugins:
            for offer in plugin.offers:
                self._enter(plugin, offer)

    def _enter(self, plugin: Plugin, offer: Offer) -> None:
        known = self._index[offer.kind]
        if offer.name in known:
            raise PluginError(
                f"Plugins {known[offer.name][0].label} and {plugin.label} both supply the "
                f"{_singular(offer.kind)} {offer.name!r}. Remove one, rename what it supplies, "
                "or run `bioeq --no-outside-plugins`."
            )
        known[offer.name] = (plugin, offer.item)

    def _names(self, kind: Kind) -> list[str]:
        return sorted(self._index[kind])

    def _find(self, kind: Kind, name: str) -> Any:
        """The class or file of that name. The LookupError for an unknown one is fit to print."""
        if name in self._index[kind]:
            return self._index[kind][name][1]
        broken = "".join(
            f" Plugin {plugin.label} did not load ({plugin.error})."
            for plugin in self._plugins
            if plugin.error
        )
        advice = suggestion(name, self._names(kind))
        raise LookupError(f"unknown {_singular(kind)} {quoted(name)}. {advice}{broken}")

    def _is_built_in(self, kind: Kind, name: str) -> bool:
        return name in self._index[kind] and self._index[kind][name][0].is_built_in

    def _versions(self) -> dict[str, str | None]:
        return {p.distribution or p.name: p.version for p in self._plugins if not p.error}

    def to_dict(self) -> dict[str, Any]:
        """What `bioeq plugins --format json` prints."""
        return {"format": 1, "plugins": [_plugin_dict(plugin) for plugin in self._plugins]}

    def _document(self) -> Document:
        rows = []
        for plugin in self._plugins:
            entry = _plugin_dict(plugin)
            lines = [(k.replace("_", " "), ", ".join(v)) for k, v in entry["supplies"].items() if v]
            if plugin.error:
                lines = [("NOT LOADED", plugin.error)]
            owner = (plugin.name, f"{plugin.distribution or ''} {plugin.version or ''}")
            for index, line in enumerate(lines or [("nothing", "")]):
                rows.append((*(owner if index == 0 else ("", "")), *line))
        return [Table(rows, header=("Plugin", "Package", "Supplies", "Names"))]


def default_registry() -> Registry:
    """The installed plugins, looked up again only when a folder of packages has changed."""
    folders = tuple((folder, _modified(folder)) for folder in sys.path)
    return _registry_for((folders, os.environ.get(NO_OUTSIDE_PLUGINS)))


@lru_cache(maxsize=1)
def _registry_for(_: object) -> Registry:
    return Registry()


def blame_outside_plugin(error: Exception) -> PluginError | None:
    """If the error arose in another package's plugin, one that says where."""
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


def _modified(folder: str) -> int | None:
    try:
        return os.stat(folder or ".").st_mtime_ns  # noqa: PTH116 (a Path costs more)
    except OSError:
        return None


def _singular(kind: Kind) -> str:
    return kind.replace("_", " ").removesuffix("s")


def _plugin_dict(plugin: Plugin) -> dict[str, Any]:
    return {
        "name": plugin.name,
        "distribution": plugin.distribution,
        "version": plugin.version,
        "supplies": {k: [offer.name for offer in plugin.offers if offer.kind == k] for k in _KINDS},
        "error": plugin.error,
    }


def _installed_plugins(outside: bool) -> Iterator[Plugin]:
    packages: dict[int, tuple[str, str]] = {}  # Reading a package's metadata is slow.
    points = sorted(entry_points(group=PROJECT), key=lambda point: point.name)
    for point in points:
        if point.dist and id(point.dist) not in packages:
            packages[id(point.dist)] = (point.dist.name, point.dist.version)
        plugin = Plugin(point.name, *packages.get(id(point.dist), ()))
        if not outside and not plugin.is_built_in:
            yield attrs.evolve(plugin, error="outside plugins are switched off")
            continue
        try:
            plugin = attrs.evolve(plugin, offers=_offers(point.load()))
        except (Exception, SystemExit) as error:  # Rulesets that do not need it must still work.
            plugin = attrs.evolve(plugin, error=f"{type(error).__name__}: {error}")
        yield plugin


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
    if kind == "rulesets":
        return str(item.name).removesuffix(".toml")
    protocol = PROTOCOLS[kind]
    if not (isinstance(item, type) and attrs.has(item) and protocol in item.__mro__):
        raise PluginError(f"{item!r} must be an attrs class that subclasses {protocol.__name__}")
    constants = ("name", *inspect.get_annotations(protocol))
    lacking = [name for name in constants if not hasattr(item, name)]
    if lacking := [*lacking, *sorted(getattr(item, "__abstractmethods__", ()))]:
        raise PluginError(f"the {_singular(kind)} {item.__name__} lacks `{lacking[0]}`")
    return str(getattr(item, "name"))  # noqa: B009
