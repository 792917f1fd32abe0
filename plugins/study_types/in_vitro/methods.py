"""Population bioequivalence in vitro, and the t interval for inhalers. Both work on logs."""

from abc import abstractmethod
from typing import ClassVar, Literal, NamedTuple, Self, TypeAlias

import attrs
import numpy as np

from bioeq_engine import plugin
from bioeq_engine.numerics import FloatArray, Values
from bioeq_engine.plugin import Case, Dataset, Estimate, EstimationError, Variance

from ...methods.bounds import Term, howe_bound, squared_effect, weighted_variance
from ...methods.estimators.hypotheses import require_scatter
from ...methods.parameters import SD, between
from ..common.estimates import WithoutInterval
from ..common.rows import compared_rows, groups, labels
from ..common.wording import named

Unit: TypeAlias = Literal["inhaler", "batch"]


class Sample(NamedTuple):
    mean: Values
    variance: Values
    n: int

    @classmethod
    def of(cls, values: FloatArray) -> Self:
        return cls(values.mean(), values.var(ddof=1) if len(values) > 1 else 0.0, len(values))


class Product(NamedTuple):
    """One product's logs: the means of its containers, and those of its batches.

    `within` is the part of the total variance that lies between the life stages of a container.
    """

    containers: Sample
    batches: Sample
    within: Variance

    @property
    def between(self) -> Variance:
        return Variance(self.containers.variance, self.containers.n - 1)

    @property
    def variance(self) -> Values:
        return self.containers.variance + self.within.value


def logs_by_batch(data: Dataset, label: str) -> dict[str, FloatArray]:
    """Return a product's logs in each batch, by container and life stage. NaN marks a gap."""
    stages, own = labels(data, "stage"), data.where(data["treatment"] == label)
    logs, found = np.log(own["value"]), dict[str, dict[str, FloatArray]]()
    for (batch, name, stage), rows in groups(own, "batch", "subject", "stage").items():
        container = found.setdefault(batch, {}).setdefault(name, np.full(len(stages), np.nan))
        container[stages.index(stage)] = logs[rows[0]]
    return {batch: np.array(list(each.values())) for batch, each in found.items()}


def products(comparison: plugin.Comparison) -> tuple[Product, Product]:
    """Summarise the test and the reference. Every container must have every life stage."""
    data = compared_rows(comparison, "batch", "value")
    stages, is_known = len(labels(data, "stage")), ~np.isnan(data["value"])
    gaps = [n for (n,), rows in groups(data, "subject").items() if is_known[rows].sum() < stages]
    if gaps:
        raise EstimationError(
            f"a value is lacking for a life stage of {named('container', gaps)}. Add it, or "
            "exclude the container in the study file"
        )
    return _product(data, comparison.test), _product(data, comparison.reference)


def _product(data: Dataset, label: str) -> Product:
    batches = list(logs_by_batch(data, label).values())
    if sum(map(len, batches)) < 2:
        raise EstimationError(f"{label} needs at least two containers")
    logs = np.concatenate(batches)
    containers = Sample.of(logs.mean(axis=1))
    require_scatter(float(containers.variance), 1)
    within = Variance(logs.var(axis=1).mean(), logs.size - len(logs))
    return Product(containers, Sample.of(np.array([each.mean() for each in batches])), within)


class OfProducts(plugin.Estimator):
    """An estimator that needs only each product's summary, so planning can draw those."""

    @abstractmethod
    def estimate(self, test: Product, reference: Product, unit: Unit | None) -> Estimate: ...

    def fit(self, comparison: plugin.Comparison) -> Estimate:
        estimate = self.estimate(*comparison.once(products), comparison.settings.unit)
        # An interval from batches allows for their differences, and has few degrees of freedom.
        is_pooled = estimate.df == len(subjects := comparison.data.subjects()) - 2
        findings = (_batches_pooled(comparison),) if is_pooled else ()
        return attrs.evolve(estimate, subjects=comparison.data.names(subjects), findings=findings)


def _batches_pooled(comparison: plugin.Comparison) -> plugin.Finding:
    data, means = compared_rows(comparison), {}
    for label in (comparison.test, comparison.reference):
        logs = logs_by_batch(data, label)
        means[label] = {batch: float(np.exp(each.mean())) for batch, each in logs.items()}
    listed = (
        f"{label} {', '.join(f'{mean:.4g}' for mean in own.values())}"
        for label, own in means.items()
    )
    message = (
        "The batches are pooled. If they differ, the patient's risk is above alpha. Their "
        f"geometric means are: {'; '.join(listed)}."
    )
    return plugin.Finding("batches-pooled", "warning", message, figures={"means": means})


@attrs.frozen
class InhalerT(OfProducts):
    name: ClassVar[str] = "inhaler-t"

    def describe(self) -> str:
        return (
            "Student's t on natural logs with a pooled variance, from the means of the inhalers, "
            "or from those of the batches if the study file says so"
        )

    def estimate(self, test: Product, reference: Product, unit: Unit | None) -> Estimate:
        one, other = (e.batches if unit == "batch" else e.containers for e in (test, reference))
        if (df := one.n + other.n - 2) < 1:
            raise EstimationError("an interval from batches needs more than one batch")
        variance = ((one.n - 1) * one.variance + (other.n - 1) * other.variance) / df
        return Estimate(
            effect=one.mean - other.mean,
            se=np.sqrt(variance * (1 / one.n + 1 / other.n)),
            df=df,
            figures={"means_of_test": one.n, "means_of_reference": other.n},
        )


@attrs.frozen(eq=False, kw_only=True)
class _WithVariances(WithoutInterval):
    """No interval decides. That of the means only enters the bound."""

    test: Product
    reference: Product


@attrs.frozen
class ContainerVariances(OfProducts):
    name: ClassVar[str] = "container-variances"

    def describe(self) -> str:
        return "the mean logs, with variances between and within containers and batches pooled"

    def estimate(self, test: Product, reference: Product, unit: Unit | None) -> Estimate:
        one, other = test.containers, reference.containers
        return _WithVariances(
            effect=one.mean - other.mean,
            se=np.sqrt(one.variance / one.n + other.variance / other.n),
            df=one.n + other.n - 2,
            test=test,
            reference=reference,
            figures={"sigma_t": np.sqrt(test.variance), "sigma_r": np.sqrt(reference.variance)},
        )


TERMS = {
    "means": "Means",
    "test_between": "Test, between containers",
    "test_within": "Test, within containers",
    "reference_between": "Reference, between containers",
    "reference_within": "Reference, within containers",
}
SCALINGS = ("reference", "constant")


@attrs.frozen
class InVitroPbe(plugin.DecisionRule):
    """The upper bound of the linearised population criterion is at most 0.

    Theta is (ln(upper limit)^2 + epsilon)/sigma0^2. With `one_sided`, a lower mean costs nothing.
    """

    name: ClassVar[str] = "in-vitro-pbe"

    sigma0: float = attrs.field(validator=SD)
    epsilon: float = attrs.field(validator=between(-1, 1, "It is a variance of logs, as 0.01."))
    one_sided: bool = False

    def describe(self) -> str:
        return (
            f"the upper bound of (log ratio)^2 + sT^2 - sR^2 - theta max(sR, {self.sigma0:g})^2 is "
            f"at most 0, with theta = ((log upper limit)^2 + {self.epsilon:g})/{self.sigma0:g}^2"
            + ("; a log ratio below 0 counts as 0" if self.one_sided else "")
        )

    def theta(self, limits: plugin.Limits) -> Values:
        return (np.square(np.log(limits.upper)) + self.epsilon) / self.sigma0**2

    def judge(self, case: Case) -> plugin.Outcome:
        if not isinstance(estimate := case.estimate, _WithVariances):
            raise EstimationError(f"{self.name} needs the estimator {ContainerVariances.name}")
        theta, is_scaled = self.theta(case.limits), estimate.figures["sigma_r"] > self.sigma0
        figures = {**estimate.figures, "theta": theta, "reference_scaled": np.float64(is_scaled)}
        ways = [(1 + theta, 0.0), (1.0, theta * self.sigma0**2)]
        for scaling, (weight, constant) in zip(SCALINGS, ways, strict=True):
            terms = self._terms(estimate, weight, case.alpha)
            figures[f"{scaling}_estimate"] = sum(term.estimate for term in terms) - constant
            figures[f"{scaling}_bound"] = howe_bound(terms) - constant
            for name, term in zip(TERMS, terms, strict=True):
                figures[f"{scaling}_e_{name}"], figures[f"{scaling}_h_{name}"] = term
        bound = np.where(is_scaled, figures["reference_bound"], figures["constant_bound"])
        words = (
            f"bound {{bound:.4g}} against 0, with {SCALINGS[not np.all(is_scaled)]} scaling; the "
            "SDs of logs are {sigma_t:.4f} for the test and {sigma_r:.4f} for the reference"
        )
        return plugin.Outcome(bound, {"bound": bound, **figures}, words, bound=bound)

    def _terms(self, estimate: _WithVariances, weight: Values, alpha: Values) -> list[Term]:
        counts = np.logical_or(not self.one_sided, estimate.effect >= 0)
        terms = [Term(*(counts * each for each in squared_effect(estimate, alpha)))]
        for own, product in ((1.0, estimate.test), (-weight, estimate.reference)):
            terms += [
                weighted_variance(own, part, alpha) if part.df else Term(0.0, 0.0)
                for part in (product.between, product.within)
            ]
        return terms
