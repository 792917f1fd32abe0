"""A scheme's exact chances, by integrating over stage 1's SD and then over its effect.

Every decision and size comes from the methods that decide a real study. This module only finds
where they change, so that each piece of the integral is smooth.
"""

from __future__ import annotations

from typing import NamedTuple

import attrs
import numpy as np
from scipy import special

from bioeq_engine.numerics import FloatArray, IntArray, Values, t_quantile
from bioeq_engine.plugin import Estimate, FirstStage, PlannedStages, StageChances

from .power import Sizing, chi_density, chi_range
from .scheme import Flags, Opening, Scheme
from .steps import NodeCounts, Pieces, crossings, nodes_of, split_at_jumps

_SD_PANELS = 12
_PANELS_PER_CHI = 7
# Widths are in units of the chi variable, and of the effect's SD.
_SD_NODES: NodeCounts = ((0.015, 1), (0.15, 2), (0.45, 3), (np.inf, 4))
_EFFECT_NODES: NodeCounts = ((0.03, 1), (0.4, 2), (1.0, 3), (2.5, 5), (np.inf, 8))
_EFFECT_PANELS = np.array([-5.6, -3.4, -1.7, 0, 1.7, 3.4, 5.6])
# Where the size follows the effect, it may rise and fall again, so it needs narrower cells.
_EFFECT_CELLS = np.array([-5.6, -4.4, *np.linspace(-3.5, 3.5, 15), 4.4, 5.6])
# Just beyond the SD at which stage 1 has its power, a conditional target rises steeply from 0.
_BEYOND_POWERED = np.array([1.01, 1.04, 1.1])
_SD_TOLERANCE, _EFFECT_TOLERANCE = 1e-5, 3e-4
_NEGLIGIBLE = 3e-10
_NEXT_TO_ZERO = 1e-12


class _Rows(NamedTuple):
    """The nodes of stage 1's SD. `size` is 0 where it depends on the effect too."""

    sd: FloatArray
    weight: FloatArray
    size: IntArray


class _Look(NamedTuple):
    """The first steps of the scheme in cells of the effect, indexed [row, cell]."""

    edges: FloatArray
    mass: FloatArray
    opening: Opening
    undecided: Flags


def integrate(scheme: Scheme, study: PlannedStages) -> StageChances:
    return _Integral(scheme, study).chances()


@attrs.frozen
class _Integral:
    scheme: Scheme
    study: PlannedStages

    @property
    def n1(self) -> int:
        return sum(self.study.counts)

    @property
    def se_per_sd(self) -> float:
        return float(np.sqrt(self.study.model.variance_factor(*self.study.counts)))

    @property
    def effect_sd(self) -> float:
        return self.study.sd * self.se_per_sd

    @property
    def sd_per_chi(self) -> float:
        return float(self.study.sd / np.sqrt(self.n1 - 2))

    def first(self, effect: Values, sd: Values) -> FirstStage:
        estimate = Estimate(effect=effect, se=sd * self.se_per_sd, df=self.n1 - 2)
        return FirstStage(self.study.model, estimate, self.n1, sd)

    def chances(self) -> StageChances:
        rows = self._rows()
        early, pieces = self._first_look(rows)
        sizing = self.scheme.sizing(self.first(0.0, self.study.sd), 0.0)
        n2, too_large = self.scheme.bounded(pieces.size - sizing.counted, self.n1)
        if self.study.always_continues:
            n2, too_large = np.where(too_large, 0, n2), np.zeros_like(too_large)
        n2 = np.where(too_large, 0, np.maximum(n2, self.study.min_n2))
        n2 = np.where(n2 > 0, np.maximum(n2, self.study.model.min_n2), 0)
        mass = self._mass(rows, pieces)
        middle = self.first((pieces.start + pieces.end) / 2, rows.sd[pieces.row])
        passes_now = middle.passes(self.scheme.levels(self.study.model)[1])
        early += float(mass[(n2 == 0) & ~too_large & passes_now].sum())
        later = self._later(rows, pieces._replace(size=n2).take(n2 > 0))
        sizes, which = np.unique(np.append(n2, 0), return_inverse=True)
        shares = np.bincount(which, np.append(mass, 1 - mass.sum())).astype(np.float64)
        return StageChances(min(early + later, 1.0), min(early, 1.0), sizes, shares)

    def _alphas(self) -> FloatArray:
        return np.unique([*self.scheme.levels(self.study.model), self.study.model.level])

    def _rows(self) -> _Rows:
        edges = self._sd_edges()
        if self.scheme.size_follows_effect:
            edges = self._refined(edges)
        cells = Pieces(*np.broadcast_arrays(0, edges[:-1], edges[1:], 0))
        if not self.scheme.size_follows_effect:
            sizes = self._sizing_by_sd(edges).smallest()
            mass = np.diff(special.chdtr(self.n1 - 2, np.square(edges / self.sd_per_chi)))
            cells = split_at_jumps(
                cells._replace(size=sizes[:-1]),
                sizes[1:],
                mass,
                lambda _, sd, size: self._sizing_by_sd(sd).surplus(size),
                _SD_TOLERANCE,
            )
        piece, sd, width = nodes_of(cells, self.sd_per_chi, _SD_NODES)
        weight = chi_density(sd / self.sd_per_chi, self.n1 - 2) * width / self.sd_per_chi
        return _Rows(sd, weight, cells.size[piece])

    def _refined(self, edges: FloatArray) -> FloatArray:
        """Divide the panels in which many studies go on, to follow the ripple of the sizes."""
        sd, width = (edges[:-1] + edges[1:]) / 2, np.diff(edges) / self.sd_per_chi
        look = self._look(sd, chi_density(sd / self.sd_per_chi, self.n1 - 2))
        density = (look.mass * look.undecided).sum(axis=1)
        parts = np.ceil(_PANELS_PER_CHI * width * np.cbrt(density)).astype(np.intp)
        finer = map(np.linspace, edges[:-1], edges[1:], parts + 1)
        return np.unique(np.concatenate([edges, *finer]))

    def _sizing_by_sd(self, sd: FloatArray) -> Sizing:
        return self.scheme.sizing(self.first(0.0, sd), 0.0)

    def _sd_edges(self) -> FloatArray:
        """Return panels of the SD, cut wherever the range of effects with one decision bends."""
        low, high = np.array(chi_range(self.n1 - 2)) * self.sd_per_chi
        panels = np.linspace(max(low, 1e-9 * high), high, _SD_PANELS + 1)
        # The ends of the ranges that pass, and of the one that is not futile, are straight lines.
        lines = np.array(np.broadcast_arrays(*self._decision_cuts(np.array([0.0, 1.0]))))
        lines = lines[np.isfinite(lines).all(axis=1)]
        start, slope = lines[:, 0], lines[:, 1] - lines[:, 0]
        with np.errstate(all="ignore"):
            meetings = np.round((start[:, None] - start) / (slope - slope[:, None]), 12)
        powered = self._powered_up_to(panels)
        cuts = [panels, meetings[np.isfinite(meetings)], powered]
        if self.scheme.size_follows_effect:
            cuts.append(np.outer(powered, _BEYOND_POWERED).ravel())
        return np.unique(np.clip(np.concatenate(cuts), panels[0], panels[-1]))

    def _powered_up_to(self, panels: FloatArray) -> FloatArray:
        def surplus(sd: FloatArray, _: object = None) -> FloatArray:
            return self.scheme.opening(self.first(0.0, sd)).power - self.scheme.power

        turns = np.flatnonzero(np.diff(surplus(panels) >= 0))
        return crossings(surplus, panels[turns], panels[turns + 1], _SD_TOLERANCE)

    def _decision_cuts(self, sd: FloatArray) -> list[Values]:
        first, (low, high) = self.first(0.0, sd), self.study.model.log_limits
        inward = [-t_quantile(alpha, self.n1 - 2) * first.estimate.se for alpha in self._alphas()]
        futile = self.scheme.futility_bound(first)
        return [*(low + w for w in inward), *(high - w for w in inward), -futile, futile]

    def _effect_edges(self, sd: FloatArray) -> FloatArray:
        """Return the rising edges of the effect's cells, indexed [row, edge]."""
        follows = self.scheme.size_follows_effect
        panels = self.study.effect + self.effect_sd * (_EFFECT_CELLS if follows else _EFFECT_PANELS)
        cuts = [*panels, *self._decision_cuts(sd), *self.scheme.effect_cuts(self.first(0.0, sd))]
        if follows:  # The planned effect may take the sign of the observed one.
            cuts += [-_NEXT_TO_ZERO, _NEXT_TO_ZERO]
        edges = np.sort(np.transpose(np.broadcast_arrays(*cuts)), axis=1)
        return np.asarray(np.clip(edges, panels[0], panels[-1]))

    def _look(self, sd: FloatArray, weight: FloatArray) -> _Look:
        edges = self._effect_edges(sd)
        first = self.first((edges[:, :-1] + edges[:, 1:]) / 2, sd[:, None])
        opening = self.scheme.opening(first)
        mass = weight[:, None] * np.diff(self._below(edges), axis=1)
        undecided = ~opening.passed & (mass > _NEGLIGIBLE)
        if not self.study.always_continues:
            undecided &= ~opening.powered & ~self.scheme.is_futile(first)
        return _Look(edges, mass, opening, undecided)

    def _first_look(self, rows: _Rows) -> tuple[float, Pieces]:
        """Return the chance of passing outright, and the pieces in which a size is chosen."""
        edges, mass, opening, undecided = self._look(rows.sd, rows.weight)
        row = np.nonzero(undecided)[0]
        cells = Pieces(row, edges[:, :-1][undecided], edges[:, 1:][undecided], rows.size[row])
        early = float(mass[opening.passed].sum())
        if not self.scheme.size_follows_effect:
            return early, cells

        def sizing(row: IntArray, effect: FloatArray) -> Sizing:
            return self.scheme.sizing(self.first(effect, rows.sd[row]), opening.power[row, 0])

        used = np.pad(undecided, ((0, 0), (0, 1))) | np.pad(undecided, ((0, 0), (1, 0)))
        sizes = np.zeros(edges.shape, dtype=np.intp)
        sizes[used] = sizing(np.nonzero(used)[0], edges[used]).smallest()
        return early, split_at_jumps(
            cells._replace(size=sizes[:, :-1][undecided]),
            sizes[:, 1:][undecided],
            mass[undecided],
            lambda row, effect, size: sizing(row, effect).surplus(size),
            _EFFECT_TOLERANCE,
        )

    def _below(self, effect: FloatArray) -> FloatArray:
        return np.asarray(special.ndtr((effect - self.study.effect) / self.effect_sd))

    def _mass(self, rows: _Rows, pieces: Pieces) -> FloatArray:
        return rows.weight[pieces.row] * (self._below(pieces.end) - self._below(pieces.start))

    def _later(self, rows: _Rows, pieces: Pieces) -> float:
        """Return the chance of passing after stage 2. Here `pieces.size` is n2."""
        if not len(pieces.row):
            return 0.0
        # A small stage 2 moves the result little, so the chance of passing changes sharply.
        scale = self.effect_sd * np.sqrt(pieces.size / (self.n1 + pieces.size))
        piece, effect, width = nodes_of(pieces, scale, _EFFECT_NODES)
        row, standard = pieces.row[piece], (effect - self.study.effect) / self.effect_sd
        density = np.exp(-np.square(standard) / 2) / (np.sqrt(2 * np.pi) * self.effect_sd)
        first = self.first(effect, rows.sd[row])
        chance = self.scheme.final_chance(self.study, first, pieces.size[piece])
        return float((rows.weight[row] * width * density) @ chance)
